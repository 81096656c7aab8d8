//! A small matrix whose rows are slices, for work in the tick: nothing here allocates once it is made.

use nalgebra::{ComplexField, DMatrix};
use std::ops::{Index, IndexMut};

#[derive(Clone, Debug)]
pub struct Grid<T = f64> {
    width: usize,
    values: Vec<T>,
}

impl<T> Index<usize> for Grid<T> {
    type Output = [T];

    #[inline]
    fn index(&self, row: usize) -> &[T] {
        &self.values[row * self.width..][..self.width]
    }
}

impl<T> IndexMut<usize> for Grid<T> {
    #[inline]
    fn index_mut(&mut self, row: usize) -> &mut [T] {
        &mut self.values[row * self.width..][..self.width]
    }
}

impl Grid {
    /// Moves each value this share of the way to the other's.
    pub fn approach(&mut self, other: &Self, rate: f64) {
        self.values.iter_mut().zip(&other.values).for_each(|(own, &other)| super::vector::approach(own, other, rate));
    }
}

impl<T: ComplexField<RealField = f64> + Copy> Grid<T> {
    pub fn zeros(rows: usize, width: usize) -> Self {
        Self { width, values: vec![T::zero(); rows * width] }
    }

    pub fn of(matrix: &DMatrix<T>) -> Self {
        Self { width: matrix.ncols(), values: matrix.transpose().data.into() }
    }

    pub fn to_matrix(&self) -> DMatrix<T> {
        DMatrix::from_row_slice(self.values.len() / self.width, self.width, &self.values)
    }

    pub fn clear(&mut self) {
        self.values.fill(T::zero());
    }

    /// Moves every row down by one. The first stays as it is.
    pub fn shift_down(&mut self) {
        let end = self.values.len() - self.width;
        self.values.copy_within(..end, self.width);
    }

    /// Writes the inverse of a square matrix by Gauss-Jordan elimination, which uses this one up.
    /// Returns false if it is singular.
    pub fn invert(&mut self, inverse: &mut Self) -> bool {
        let n = self.width;
        inverse.clear();
        (0..n).for_each(|i| inverse[i][i] = T::one());
        for column in 0..n {
            let size = |row: usize| self[row][column].norm1();
            let best = (column..n).fold(column, |best, row| if size(row) > size(best) { row } else { best });
            if !size(best).is_normal() {
                return false;
            }
            let scale = self[best][column].recip();
            for grid in [&mut *self, &mut *inverse] {
                (0..n).for_each(|j| grid.values.swap(column * n + j, best * n + j));
                grid[column].iter_mut().for_each(|value| *value *= scale);
            }
            for row in (0..n).filter(|&row| row != column) {
                let factor = self[row][column];
                for grid in [&mut *self, &mut *inverse] {
                    for j in 0..n {
                        let change = factor * grid.values[column * n + j];
                        grid.values[row * n + j] -= change;
                    }
                }
            }
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::dmatrix;

    #[test]
    fn it_inverts_what_needs_pivoting_and_refuses_what_is_singular() {
        let (matrix, mut inverse) = (dmatrix![0.0, 2.0, 1.0; 1e-9, 0.0, 3.0; 4.0, 1.0, 0.0], Grid::zeros(3, 3));
        assert!(Grid::of(&matrix).invert(&mut inverse));
        assert!((inverse.to_matrix() * matrix - DMatrix::identity(3, 3)).amax() < 1e-14);
        assert!(!Grid::of(&dmatrix![1.0, 2.0; 2.0, 4.0]).invert(&mut Grid::zeros(2, 2)));
    }
}

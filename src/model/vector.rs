//! Small slice operations that allocate nothing.

use super::Orders;
use std::fmt;
use std::ops::{Deref, DerefMut};

/// Larger magnitudes count as missing, since their fourth powers would overflow.
const LARGEST: f64 = 1e60;

/// Whether a sample is a number that can be computed with.
#[inline]
pub fn usable(value: f64) -> bool {
    value.abs() < LARGEST
}

/// The inner product over the shorter of the two lengths.
#[inline]
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    // Starting from −0 lets the compiler drop the first addition.
    left.iter().zip(right).fold(-0.0, |sum, (l, r)| sum + l * r)
}

/// The inner product of long signals, in eight sums that the processor can make side by side.
pub fn long_dot(left: &[f64], right: &[f64]) -> f64 {
    let length = left.len().min(right.len());
    let ((lefts, left), (rights, right)) = (left[..length].as_chunks::<8>(), right[..length].as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (l, r) in lefts.iter().zip(rights) {
        sums = std::array::from_fn(|i| sums[i] + l[i] * r[i]);
    }
    sums.iter().sum::<f64>() + dot(left, right)
}

/// `target += factor · source`
#[inline]
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    for (t, s) in target.iter_mut().zip(source) {
        *t += factor * s;
    }
}

/// Puts `newest` first and moves everything else back by one.
#[inline]
pub fn shift_in(line: &mut [f64], mut newest: f64) {
    for slot in line {
        std::mem::swap(slot, &mut newest);
    }
}

/// Moves a running mean towards `value` by the fraction `rate`.
#[inline]
pub fn approach(mean: &mut f64, value: f64, rate: f64) {
    *mean += rate * (value - *mean);
}

/// Up to `N` numbers, stored in place. Unlike `Vec`s, the compiler can see that two of these do not overlap,
/// and so keeps their values in registers.
#[derive(Clone)]
pub struct Inline<const N: usize> {
    length: usize,
    values: [f64; N],
}

/// As long as one polynomial, with its leading term.
pub type Short = Inline<{ Orders::MAX_ORDER + 1 }>;
/// As long as θ.
pub type Long = Inline<{ Orders::MAX_COEFFICIENTS }>;

impl<const N: usize> Inline<N> {
    pub fn zeros(length: usize) -> Self {
        Self { length, values: [0.0; N] }
    }

    /// Any numbers that this adds are to be written next.
    pub fn resize(&mut self, length: usize) {
        self.length = length;
    }

    /// The first `length` numbers. Where that is a constant, no bound is checked.
    #[inline]
    pub fn head(&self, length: usize) -> &[f64] {
        &self.values[..length]
    }

    #[inline]
    pub fn head_mut(&mut self, length: usize) -> &mut [f64] {
        &mut self.values[..length]
    }
}

impl<const N: usize> Deref for Inline<N> {
    type Target = [f64];

    #[inline]
    fn deref(&self) -> &[f64] {
        self.head(self.length)
    }
}

impl<const N: usize> DerefMut for Inline<N> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [f64] {
        self.head_mut(self.length)
    }
}

impl<const N: usize> PartialEq for Inline<N> {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl<const N: usize> fmt::Debug for Inline<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}

//! Spatial motions, forces and inertias.

use nalgebra::{IsometryMatrix3, Matrix3, Vector3};
use std::ops::{Add, Mul};

/// A motion or a force: its angular part, and its linear part at the frame's origin.
#[derive(Clone, Copy, Debug, Default)]
pub struct Spatial(pub Vector3<f64>, pub Vector3<f64>);

impl Spatial {
    /// The power of a force along a motion.
    #[inline]
    pub fn dot(&self, other: &Self) -> f64 {
        self.0.dot(&other.0) + self.1.dot(&other.1)
    }

    /// The rate of change of a motion that is carried along by this one.
    #[inline]
    pub fn cross(&self, motion: &Self) -> Self {
        Self(self.0.cross(&motion.0), self.0.cross(&motion.1) + self.1.cross(&motion.0))
    }

    /// A motion in the frame that has this pose.
    #[inline]
    pub fn seen_from(&self, pose: &IsometryMatrix3<f64>) -> Self {
        let (rotation, linear) = (pose.rotation.matrix(), self.1 + self.0.cross(&pose.translation.vector));
        Self(rotation.tr_mul(&self.0), rotation.tr_mul(&linear))
    }

    /// A force, from the frame that has this pose.
    #[inline]
    pub fn acting_at(&self, pose: &IsometryMatrix3<f64>) -> Self {
        let linear = pose.rotation * self.1;
        Self(pose.rotation * self.0 + pose.translation.vector.cross(&linear), linear)
    }

    #[inline]
    pub fn plus(&self, factor: f64, other: &Self) -> Self {
        Self(self.0 + other.0 * factor, self.1 + other.1 * factor)
    }
}

/// The ten inertial parameters of a body, about the origin of its frame. Torques are linear in them.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Inertia {
    /// In kg.
    pub mass: f64,
    /// The mass times the place of its centre.
    pub moment: Vector3<f64>,
    /// The tensor of inertia.
    pub tensor: Matrix3<f64>,
}

impl Inertia {
    /// How many numbers make one: the mass, the moment, and the tensor's xx, xy, yy, xz, yz and zz.
    pub const PARAMETERS: usize = 10;

    /// What each of those adds to x·Iy.
    #[inline]
    pub(super) fn coefficients(Spatial(p, u): &Spatial, Spatial(q, v): &Spatial) -> [f64; Self::PARAMETERS] {
        let (moment, both) = (v.cross(p) - q.cross(u), |i: usize, j: usize| p[i] * q[j] + p[j] * q[i]);
        [u.dot(v), moment.x, moment.y, moment.z, p.x * q.x, both(0, 1), p.y * q.y, both(0, 2), both(1, 2), p.z * q.z]
    }

    /// That of a point mass.
    pub fn of_point(mass: f64, place: Vector3<f64>) -> Self {
        Self { mass, ..Self::default() }.placed(&place.into())
    }

    /// The same body about another frame, in which its own has this pose.
    pub fn placed(&self, pose: &IsometryMatrix3<f64>) -> Self {
        let (rotation, place) = (pose.rotation.matrix(), pose.translation.vector);
        let moment = rotation * self.moment;
        // J′ = RJRᵀ + tr(S)I − S, with S = m ppᵀ + phᵀ + hpᵀ
        let half = (moment + place * (self.mass / 2.0)) * place.transpose();
        let shift = Matrix3::from_diagonal_element(2.0 * half.trace()) - half - half.transpose();
        Self {
            mass: self.mass,
            moment: moment + place * self.mass,
            tensor: rotation * self.tensor * rotation.transpose() + shift,
        }
    }

    /// The centre of mass, or the origin if there is no mass.
    pub fn centre(&self) -> Vector3<f64> {
        if self.mass > 0.0 { self.moment / self.mass } else { Vector3::zeros() }
    }

    /// The momentum of a motion.
    #[inline]
    pub(super) fn times(&self, Spatial(angular, linear): &Spatial) -> Spatial {
        Spatial(self.tensor * angular + self.moment.cross(linear), linear * self.mass - self.moment.cross(angular))
    }

    /// f = Ia + v ×* Iv
    #[inline]
    pub(super) fn force(&self, velocity: &Spatial, acceleration: &Spatial) -> Spatial {
        let (Spatial(spin, momentum), Spatial(angular, linear)) = (self.times(velocity), velocity);
        let turning = Spatial(angular.cross(&spin) + linear.cross(&momentum), angular.cross(&momentum));
        self.times(acceleration).plus(1.0, &turning)
    }
}

impl Add for Inertia {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { mass: self.mass + other.mass, moment: self.moment + other.moment, tensor: self.tensor + other.tensor }
    }
}

impl Mul<f64> for Inertia {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self { mass: self.mass * factor, moment: self.moment * factor, tensor: self.tensor * factor }
    }
}

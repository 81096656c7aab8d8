//! τ = (R + κL)(a − a_path) + the inverse dynamics of the path, at one pose and either way round. R has the rotors'
//! inertias and L is the links' mass matrix.
//!
//! L has a payload's offset and tensor only as far as they are trusted. Too much inertia makes feedback unstable within a
//! few ticks, and those are at their least sure just as the payload is picked up or let go.
//!
//! κ is 1 unless the gearboxes are elastic. Above their resonance a motor feels only its rotor, so feedback through all
//! of L would have a gain there that grows with the arm's reach and its payload. κ = 1/(1 + tr(R⁻¹L)/c) bounds that.

use super::Parameters;
use crate::model::{Grid, vector::dot};
use crate::rigid::{Inertia, Kinematics};

/// c, and the least κ.
const ELASTIC: (f64, f64) = (2.0, 0.25);
/// tr(R⁻¹L) is below this in a geared arm.
const GEARED: f64 = 15.0;

#[derive(Clone, Debug)]
pub struct ComputedTorque {
    pub is_elastic: bool,
    /// The share of a payload's offset and tensor that L allows for.
    pub trust: f64,
    /// tr(R⁻¹L).
    trace: f64,
    kinematics: Kinematics,
    inertias: Vec<Inertia>,
    /// κ, and the diagonal of R + L.
    share: f64,
    diagonal: Vec<f64>,
    /// R + κL, room to invert it in, and its inverse.
    mass: [Grid; 3],
    /// The torques for a = 0.
    pub bias: Vec<f64>,
}

impl ComputedTorque {
    pub fn new(parameters: &Parameters) -> Self {
        let joints = parameters.mechanism.links().len();
        let mut this = Self {
            is_elastic: false,
            trust: 0.0,
            trace: f64::INFINITY,
            kinematics: Kinematics::new(&parameters.mechanism),
            inertias: vec![Inertia::default(); joints],
            share: 1.0,
            diagonal: vec![0.0; joints],
            mass: [(); 3].map(|()| Grid::zeros(joints, joints)),
            bias: vec![0.0; joints],
        };
        this.update(parameters, |_| [0.0; 4], |_| true);
        this
    }

    /// Takes each joint's position, and its path's speed, acceleration and direction. A joint that is not `driven` by a
    /// known torque is taken not to accelerate.
    pub fn update(
        &mut self,
        parameters: &Parameters,
        state: impl Fn(usize) -> [f64; 4],
        driven: impl Fn(usize) -> bool,
    ) {
        let Self { kinematics, inertias, diagonal, mass: [mass, room, inverse], bias, .. } = self;
        let (mechanism, share, mut trace) = (&parameters.mechanism, self.share, 0.0);
        kinematics.update(mechanism, |joint| {
            let [position, speed, acceleration, _] = state(joint);
            [position, speed, acceleration]
        });
        parameters.inertias(inertias, self.trust);
        kinematics.mass_matrix(mechanism, inertias, |[i, j], value| {
            let value = if i == j || (driven(i) && driven(j)) { share * value } else { 0.0 };
            (mass[i][j], mass[j][i]) = (value, value);
        });
        for (joint, bias) in bias.iter_mut().enumerate() {
            let ([rotor, viscous, dry], [_, speed, _, direction]) = (parameters.drive(joint), state(joint));
            let link = mass[joint][joint] / share;
            trace += if driven(joint) { link / rotor } else { 0.0 };
            (diagonal[joint], *bias) = (link + rotor, viscous * speed + dry * direction);
            *bias -= (0..inertias.len()).map(|other| mass[joint][other] * state(other)[2]).sum::<f64>();
            mass[joint][joint] += rotor;
            room[joint].copy_from_slice(&mass[joint]);
        }
        parameters.inertias(inertias, 1.0);
        (0..inertias.len()).for_each(|link| kinematics.add_torques(mechanism, link, &inertias[link], bias));
        parameters.take_off_weight(kinematics, parameters.held(), bias);
        if !room.invert(inverse) {
            inverse.clear();
        }
        self.trace = trace;
        self.share = if self.is_elastic { (1.0 + trace / ELASTIC.0).recip().max(ELASTIC.1) } else { 1.0 };
    }

    /// Whether the rotors are a fair part of the inertia, as they are behind gearboxes.
    pub fn is_geared(&self) -> bool {
        self.trace < GEARED
    }

    /// Writes the torques that would only hold the arm up where it is.
    pub fn weight(&self, parameters: &Parameters, torques: &mut [f64]) {
        torques.fill(0.0);
        for (link, inertia) in self.inertias.iter().enumerate() {
            self.kinematics.add_weight(&parameters.mechanism, link, inertia, torques);
        }
        parameters.take_off_weight(&self.kinematics, parameters.held(), torques);
    }

    /// The inertia that a joint feels while the others stand still.
    pub fn inertia(&self, joint: usize) -> f64 {
        self.diagonal[joint]
    }

    /// Its torque if all the joints speed up by a unit, each in the way that asks most of it.
    pub fn bulk(&self, joint: usize) -> f64 {
        let row: f64 = self.mass[0][joint].iter().map(|mass| mass.abs()).sum();
        self.inertia(joint) + (row - self.gain(joint)) / self.share
    }

    /// The share of its inertia that is its own, if a usual payload adds some.
    pub fn weakest(&self, parameters: &Parameters, joint: usize) -> f64 {
        self.inertia(joint) / (self.inertia(joint) + parameters.unknown_inertias(joint)[0])
    }

    /// A joint's torque for a unit of its own a.
    pub fn gain(&self, joint: usize) -> f64 {
        self.mass[0][joint][joint]
    }

    pub fn torque(&self, joint: usize, accelerations: &[f64]) -> f64 {
        dot(&self.mass[0][joint], accelerations) + self.bias[joint]
    }

    /// The part of that which speeds the joint itself up.
    pub fn own_torque(&self, joint: usize, acceleration: f64, on_path: f64) -> f64 {
        self.gain(joint) * (acceleration - on_path) + self.inertia(joint) * on_path
    }

    /// The a that these further torques stand for.
    pub fn answer(&self, joint: usize, torques: &[f64]) -> f64 {
        dot(&self.mass[2][joint], torques)
    }

    /// The a that these torques stand for. One that is NaN adds nothing.
    pub fn acceleration(&self, joint: usize, torques: &[f64]) -> f64 {
        let parts = self.mass[2][joint].iter().zip(torques).zip(&self.bias);
        parts.map(|((inverse, torque), bias)| inverse * (torque - bias)).filter(|part| !part.is_nan()).sum()
    }
}

//! How far and how soon the commands can move a group, in the law's units.

use super::rehearsal::{REACH, alternating};
use super::{System, system::NOMINAL};
use crate::estimate::Belief;
use crate::model::Companion;
use nalgebra::{Complex, DMatrix, DVector};

/// The samples that the slowest joint needs to move by `step`, or most of the way that it will ever go, up to the `most`.
pub fn samples_to_move(model: &Companion, step: f64, most: usize) -> usize {
    let of_joint = |joint: usize| {
        let (mut plant, mut signals) = (Belief::new(model), vec![0.0; model.signals]);
        signals[model.outputs() + joint] = 0.3;
        let has_moved = |_: &usize| {
            plant.predict(model, &signals);
            (0..model.outputs()).for_each(|row| signals[row] = plant.prediction(model, row));
            plant.shift(model, &signals);
            signals[joint].abs() >= 0.7 * step
        };
        (1..most).find(has_moved).unwrap_or(most)
    };
    (0..model.commands).map(of_joint).max().unwrap_or(0)
}

/// The commands, by rows, for a unit swing of each joint's output at this frequency: the inverse of the plant.
fn efforts(system: &System, frequency: f64) -> Option<DMatrix<Complex<f64>>> {
    let ([a, b], joints) = (system.model(NOMINAL)?.polynomials(frequency), system.members.len());
    let mut unknown = -&a;
    unknown.columns_mut(0, joints).copy_from(&b.columns(0, joints));
    Some(unknown.lu().solve(&a.columns(0, joints).into_owned())?.rows(0, joints).into())
}

/// The largest alternating step that most of the commands' reach can hold.
pub fn reachable(system: &System) -> Option<f64> {
    let efforts = efforts(system, 0.0)?.map(|effort| effort.re);
    Some(0.7 * REACH / (&efforts * DVector::from_fn(efforts.ncols(), |j, _| alternating(j))).amax())
}

/// The swing of all the joints that a unit of command is enough for, whichever way each goes.
pub fn mobility(system: &System, frequency: f64) -> f64 {
    let sizes = efforts(system, frequency).map(|efforts| efforts.map(|effort| effort.norm_sqr().sqrt()));
    sizes.map_or(f64::INFINITY, |sizes| sizes.column_sum().max().recip())
}

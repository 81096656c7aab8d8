//! Where the model puts y while the sensor repeats itself.

use super::balance::{Balance, Past};
use crate::model::Model;

#[derive(Clone, Debug)]
pub struct Reckoning {
    /// y less the repeated reading, and the command less the one that holds y there.
    outputs: Past,
    forces: Past,
    pub holding: f64,
    /// The furthest that the command has been from that.
    pub excursion: f64,
    /// The sum of the forces, with the momentum at the start. To undo it stops a mass, and brings a damped one back.
    pub impulse: f64,
    /// How far y moved in the last sample before, and the part of that which is too little to be reckoned with.
    pub first_speed: f64,
    pub left_out: f64,
}

/// What is left of a force that stiction may take `slack` of.
fn beyond(force: f64, slack: f64) -> f64 {
    force - force.clamp(-slack, slack)
}

impl Reckoning {
    pub fn new() -> Self {
        Self {
            outputs: Past::of(0.0),
            forces: Past::of(0.0),
            holding: 0.0,
            excursion: 0.0,
            impulse: 0.0,
            first_speed: 0.0,
            left_out: 0.0,
        }
    }

    /// Starts from the last reading that was new. Motion within `noise` counts as rest.
    pub fn start(&mut self, model: &Model, balance: &Balance, holding: f64, noise: f64, slack: f64) {
        let (orders, latest) = (model.orders, balance.outputs.ago(0));
        let moving = f64::from((latest - balance.outputs.ago(orders.na)).abs() > noise);
        (self.holding, self.excursion) = (holding, 0.0);
        self.first_speed = (latest - balance.outputs.ago(1)).abs();
        self.left_out = (1.0 - moving) * self.first_speed;
        let [.., mass] = model.a_moments();
        self.impulse = moving * mass / model.b_sum(0) * (latest - balance.outputs.ago(1));
        (0..orders.na).rev().for_each(|lag| self.outputs.push(moving * (balance.outputs.ago(lag) - latest)));
        for lag in (0..orders.input_reach()).rev() {
            self.forces.push(beyond(balance.forces.ago(lag) - self.holding, slack));
        }
    }

    /// How far y last was from the reading.
    pub fn offset(&self) -> f64 {
        self.outputs.ago(0)
    }

    /// Takes u_{k−1}, and gives how far y_k is from the reading.
    pub fn advance(&mut self, model: &Model, force: f64, slack: f64) -> f64 {
        self.excursion = self.excursion.max((force - self.holding).abs());
        self.forces.push(beyond(force - self.holding, slack));
        self.impulse += self.forces.ago(0);
        let output = self.forces.weighed(model.b(0), model.orders.delay - 1) - self.outputs.weighed(model.a(), 0);
        self.outputs.push(output);
        output
    }
}

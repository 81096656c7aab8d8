//! A plan at work: the paper's estimator and law, tick by tick.

use super::design::Design;
use super::{Mandate, history::History, planner::Plan, surprise::Surprise};
use crate::control::{Forecast, Lead};
use crate::model::{Flaws, Orders};

/// A new law is run over this many past samples, so that it takes over settled.
const RUN_IN: usize = 400;
/// A dead zone is crossed this many times faster than the law asks. To jump it would make the command chatter.
const DEAD_ZONE_GAIN: f64 = 4.0;

/// The command that gets `force` past a dead zone.
pub fn across_dead_zone(flaws: &Flaws, force: f64) -> f64 {
    force + flaws.dead_zone.map_or(0.0, |width| ((DEAD_ZONE_GAIN - 1.0) * force).clamp(-width, width))
}

/// The inverse of [`across_dead_zone`].
pub fn force_of(flaws: &Flaws, command: f64) -> f64 {
    command - flaws.dead_zone.map_or(0.0, |width| (command * (1.0 - 1.0 / DEAD_ZONE_GAIN)).clamp(-width, width))
}

#[derive(Clone, Debug)]
pub struct Pilot {
    pub plan: Box<Plan>,
    /// Whether the more cautious of its laws acts, and the force about which that is softened.
    pub cautious: bool,
    pivot: f64,
    pub surprise: Surprise,
    /// Where the actuator is thought to be.
    actuator: f64,
    /// The latest y, or its prediction if it was missing.
    output: f64,
    disturbances: [f64; Orders::MAX_INPUTS],
    forecasts: [Forecast; Orders::MAX_INPUTS],
    expected: [f64; Orders::MAX_INPUTS],
}

impl Pilot {
    pub fn new(plan: Box<Plan>, cautious: bool, history: &History) -> Self {
        let zeros = [0.0; Orders::MAX_INPUTS];
        let mut pilot = Self {
            plan,
            cautious,
            pivot: 0.0,
            surprise: Surprise::default(),
            actuator: 0.0,
            output: 0.0,
            disturbances: zeros,
            forecasts: Default::default(),
            expected: zeros,
        };
        pilot.run_in(history);
        pilot
    }

    pub fn design(&self) -> Option<&Design> {
        self.plan.designs.as_ref().map(|designs| &designs[usize::from(self.cautious)])
    }

    /// Starts the estimator at rest some way back, and brings it up to the last sample.
    pub fn run_in(&mut self, history: &History) {
        let mut rows = history.last(RUN_IN).skip_while(|(output, _)| output.is_nan());
        let Some((output, inputs)) = rows.next() else { return };
        let forces = history.last(RUN_IN / 4).map(|(_, inputs)| force_of(&self.plan.fit.estimate.flaws, inputs[0]));
        self.pivot = forces.clone().sum::<f64>() / forces.len() as f64;
        self.rest(output, inputs);
        let settling = rows.clone().count() / 4;
        for (row, (output, inputs)) in rows.enumerate() {
            self.predict(inputs);
            self.correct(output);
            if row == settling {
                self.surprise = Surprise::default();
            }
        }
        self.surprise.accept();
    }

    /// Takes the plant to have been at rest up to this sample.
    pub fn rest(&mut self, output: f64, inputs: &[f64]) {
        (self.actuator, self.output) = (inputs[0], output);
        self.disturbances[..inputs.len()].copy_from_slice(inputs);
        let felt = self.felt(inputs);
        let Plan { designs: Some(designs), belief, .. } = &mut *self.plan else { return };
        designs[usize::from(self.cautious)].law.observer.rest(belief, output, &felt);
    }

    /// The inputs as the linear plant feels them.
    fn felt(&mut self, inputs: &[f64]) -> [f64; Orders::MAX_INPUTS] {
        let (flaws, mut felt) = (&self.plan.fit.estimate.flaws, [0.0; Orders::MAX_INPUTS]);
        self.actuator = flaws.slewed(inputs[0], self.actuator);
        felt[0] = self.pivot
            + self.design().map_or(1.0, |design| design.softening) * (force_of(flaws, self.actuator) - self.pivot);
        for (index, &input) in inputs.iter().enumerate().skip(1) {
            let before = std::mem::replace(&mut self.disturbances[index], input);
            (felt[index], self.expected[index]) = (input, self.forecasts[index].next(input, before));
        }
        felt
    }

    /// Takes the inputs at k − 1, and gives ŷ_k.
    pub fn predict(&mut self, inputs: &[f64]) -> f64 {
        let felt = self.felt(inputs);
        let Plan { designs: Some(designs), belief, state, .. } = &mut *self.plan else { return self.output };
        self.output = designs[usize::from(self.cautious)].law.observer.predict(belief, &felt);
        state.iter_mut().zip(belief.state.iter().rev()).for_each(|(shown, x)| *shown = *x);
        self.output
    }

    /// Takes y_k, which is NaN if missing.
    pub fn correct(&mut self, output: f64) {
        let expected = self.output;
        self.output = if output.is_nan() { expected } else { output };
        self.surprise.add(self.output - expected);
        let Plan { designs: Some(designs), belief, .. } = &mut *self.plan else { return };
        designs[usize::from(self.cautious)].law.observer.advance(belief, self.output, self.output - expected);
    }

    /// u_k before limits, if the plan has a law.
    pub fn command(&self, mandate: &Mandate, reference: f64, lead: &mut Lead) -> Option<f64> {
        let (Design { law, lead: gains, softening, .. }, belief) = (self.design()?, &self.plan.belief);
        let (flaws, (low, high)) = (&self.plan.fit.estimate.flaws, mandate.reach());
        let [low, high] = [low, high].map(|limit| self.pivot + softening * (force_of(flaws, limit) - self.pivot));
        let goal = law.approach(belief, self.output, reference, (low, high)) + lead.next(reference, *gains);
        let command = across_dead_zone(
            flaws,
            self.pivot + (law.command(belief, goal, &self.expected[1..]) - self.pivot) / softening,
        );
        // Asking for more than the actuator can follow would only make the command rough.
        Some(flaws.slewed(command, self.actuator))
    }
}

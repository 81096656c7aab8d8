//! A group's law at work, and on trial.

use super::design::{Design, Designs, Duty};
use super::group::{Group, Scale};
use super::{law::Belief, slope::Slope};
use crate::control::{Lead, Motion, Reach};
use crate::model::{Flaws, Source};
use crate::tune::pilot::{across_dead_zone, force_of};
use crate::tune::trial::{Fault, Trial};
use crate::tune::{Mandate, design::PATH_ERROR, history::History};
use nalgebra::DVector;

/// The law for paths stays in charge until a reference jumps by this share of a step.
const JUMP: f64 = 0.1;
/// A ringing is slow below this share of the bandwidth.
const SLOW: f64 = 0.5;
/// Several dropped members are allowed for in turn, this many times.
const SWEEPS: usize = 4;

#[derive(Clone, Copy, Debug)]
pub struct Ringing {
    /// Whether it speaks of too little gain, and not of too much.
    slow: bool,
    pub violent: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Setback {
    Rings(Ringing),
    GetsAway,
}

#[derive(Clone, Debug)]
pub struct Pilot {
    pub group: Group,
    pub designs: Designs,
    pub duty: Duty,
    /// Whether the law for paths has proved too sharp.
    hummed: bool,
    pub belief: Belief,
    slope: Slope,
    /// The members that no longer take its commands.
    dropped: Vec<bool>,
    /// Where each actuator is thought to be.
    actuators: Vec<f64>,
    /// In the law's units.
    outputs: DVector<f64>,
    forces: DVector<f64>,
    references: DVector<f64>,
    motions: Vec<Motion>,
    reach: Vec<Reach>,
    trials: Vec<Trial>,
}

impl Pilot {
    pub fn new(group: Group, designs: Designs, mandates: &[Mandate]) -> Self {
        let (joints, zeros) = (group.members.len(), DVector::zeros(group.members.len()));
        let reach = |((mandate, scale), row): ((&Mandate, &Scale), &super::Row)| {
            let (low, high) = mandate.reach();
            let [low, high] =
                [low, high].map(|limit| (force_of(&row.estimate.flaws, limit) - scale.command) / scale.range);
            (low, high)
        };
        Self {
            duty: Duty::Steps,
            hummed: false,
            belief: Belief::new(&designs.system),
            slope: Slope::new(joints, designs.step / designs.dwell as f64),
            dropped: vec![false; joints],
            actuators: vec![0.0; joints],
            outputs: zeros.clone(),
            forces: zeros.clone(),
            references: zeros.add_scalar(f64::NAN),
            motions: vec![Motion::default(); joints],
            reach: mandates.iter().zip(&group.scales).zip(&group.rows).map(reach).collect(),
            trials: vec![Trial::default(); joints],
            group,
            designs,
        }
    }

    pub fn design(&self) -> &Design {
        &self.designs.by_duty[self.duty as usize]
    }

    fn flaws(&self, place: usize) -> &Flaws {
        &self.group.rows[place].estimate.flaws
    }

    pub fn drop_members(&mut self, is_dropped: impl Fn(usize) -> bool) {
        self.dropped.iter_mut().zip(&self.group.members).for_each(|(dropped, &joint)| *dropped = is_dropped(joint));
    }

    /// Takes a dropped member to be at rest wherever it was last seen, since no command is to be spent on its motion.
    fn pin(&mut self, place: usize) {
        let (block, seen) = (self.block(place), self.outputs[place]);
        self.references[place] = if seen.is_nan() { self.references[place] } else { seen };
        let steady = &self.designs.by_duty[self.duty as usize].law.regulator.steady_state;
        self.belief.state.rows_range_mut(block.clone()).gemv(1.0, &steady.rows_range(block), &self.references, 0.0);
        (self.belief.predictions[place], self.outputs[place]) = (self.references[place], self.references[place]);
    }

    /// Moves the dropped members' references until the law would command what they really get. The others' commands
    /// then allow for them (the conditioning of Hanus, Kinnaert and Henrotte, 1987).
    fn condition(&mut self) {
        let (forward, commands) =
            (&self.designs.by_duty[self.duty as usize].law.regulator.forward[0], &mut self.belief.commands);
        for place in (0..SWEEPS).flat_map(|_| 0..self.dropped.len()).filter(|&place| self.dropped[place]) {
            let shift = (self.forces[place] - commands[place]) / forward[(place, place)];
            commands.axpy(if shift.is_finite() { shift } else { 0.0 }, &forward.column(place), 1.0);
        }
    }

    /// Starts the estimator at rest some way back, and brings it up to the last sample.
    pub fn run_in(&mut self, histories: &[History]) {
        let mut first = true;
        for ago in (0..histories[0].len()).rev() {
            let sample =
                |joint: usize| histories[joint].last(ago + 1).next().map_or((f64::NAN, 0.0), |(y, u)| (y, u[0]));
            first &= !self.observe(sample, first);
        }
        self.trials.fill(Trial::default());
    }

    /// Takes each joint's y_k and u_{k−1}. If it is the `first`, the plant is taken to be at rest, and the result is
    /// whether every y was there for that.
    pub fn observe(&mut self, sample: impl Fn(usize) -> (f64, f64), first: bool) -> bool {
        for (place, (&joint, scale)) in self.group.members.iter().zip(&self.group.scales).enumerate() {
            let ((output, command), flaws) = (sample(joint), *self.flaws(place));
            self.actuators[place] = if first { command } else { flaws.slewed(command, self.actuators[place]) };
            self.outputs[place] = (output - scale.output) / scale.room;
            self.forces[place] = (force_of(&flaws, self.actuators[place]) - scale.command) / scale.range;
        }
        if first {
            let (Designs { system, loads, by_duty, .. }, outputs) = (&self.designs, &mut self.outputs);
            outputs
                .iter_mut()
                .zip(&self.dropped)
                .filter(|(y, dropped)| y.is_nan() && **dropped)
                .for_each(|(y, _)| *y = 0.0);
            let complete = !outputs.sum().is_nan();
            complete.then(|| self.belief.rest(system, &by_duty[self.duty as usize].law, outputs, loads));
            return complete;
        }
        self.belief.predict(&self.designs.system, &self.forces);
        for place in 0..self.dropped.len() {
            if self.dropped[place] && !self.references.sum().is_nan() {
                self.pin(place);
            }
        }
        self.belief.correct(&self.designs.system, &self.designs.by_duty[self.duty as usize].law, &self.outputs);
        true
    }

    /// ŷ_k of a member.
    pub fn prediction(&self, place: usize) -> f64 {
        self.group.scales[place].output + self.group.scales[place].room * self.belief.predictions[place]
    }

    /// Where a member's block lies in the state.
    fn block(&self, place: usize) -> std::ops::Range<usize> {
        let end = |place: usize| {
            self.designs.system.c.row(place).iter().position(|&entry| entry != 0.0).map_or(0, |head| head + 1)
        };
        place.checked_sub(1).map_or(0, end)..end(place)
    }

    /// A member's block of x̂_k in its own units: about the operating point, but for the prediction at its end.
    pub fn state(&self, place: usize) -> Vec<f64> {
        let (block, scale) = (self.block(place), self.group.scales[place]);
        let origin = |index: usize| if index + 1 == block.end { scale.output } else { 0.0 };
        block.clone().map(|index| origin(index) + scale.room * self.belief.state[index]).collect()
    }

    /// The part of K = −hA that takes one member's block to another's command.
    pub fn gain(&self, commanded: usize, measured: usize) -> Vec<f64> {
        let unit = self.group.scales[commanded].range / self.group.scales[measured].room;
        let gain = self.design().law.regulator.h.row(commanded) * &self.designs.system.a;
        self.block(measured).map(|index| -unit * gain[index]).collect()
    }

    /// What the other members' last commands and outputs do to this one's output, as a command of its own.
    pub fn side_push(&self, place: usize, commands: impl Fn(usize) -> f64) -> f64 {
        let (model, links) = (&self.group.rows[place].estimate.model, &self.group.rows[place].links);
        let push = |(index, &(source, _)): (usize, &(Source, usize))| match source {
            Source::Input(joint) if self.group.members.contains(&joint) => model.b_sum(index) * commands(joint),
            Source::Output(joint) => {
                let other = self.group.members.iter().position(|&member| member == joint);
                other.map_or(0.0, |other| model.b_sum(index) * self.prediction(other))
            }
            _ => 0.0,
        };
        links.iter().enumerate().skip(1).map(push).sum::<f64>() / model.b_sum(0)
    }

    /// Writes each member's u_k before limits.
    pub fn command(&mut self, references: &[f64], leads: &mut [Lead], commands: &mut [f64]) {
        let (mut moving, mut jumped) = (false, false);
        for (place, (&joint, scale)) in self.group.members.iter().zip(&self.group.scales).enumerate() {
            if self.dropped[place] {
                (self.references[place], self.motions[place]) = (self.belief.predictions[place], Motion::default());
                continue;
            }
            let lag = self.designs.by_duty[self.duty as usize].law.regulator.lags[place];
            self.motions[place] = leads[joint].motion(references[joint], lag).map(|part| part / scale.room);
            let reference = (references[joint] - scale.output) / scale.room;
            let change = reference - std::mem::replace(&mut self.references[place], reference);
            moving |= self.motions[place][1] != 0.0;
            jumped |= (change - self.motions[place][1]).abs() > JUMP * self.designs.step;
        }
        self.duty = match self.duty {
            Duty::Steps if moving && !jumped && !self.hummed => Duty::Paths,
            Duty::Paths if jumped => Duty::Steps,
            duty => duty,
        };
        if self.duty == Duty::Paths {
            let bandwidth = self.design().margins.iter().map(|margins| margins.bandwidth).fold(1.0, f64::min);
            let (Belief { state, ahead, .. }, loads) =
                (&mut self.belief, self.designs.system.a.nrows() - self.motions.len());
            self.slope.advance(&state.as_slice()[loads..], ahead.rows_range_mut(loads..), &self.motions, bandwidth);
        }
        self.designs.by_duty[self.duty as usize].law.command(
            &mut self.belief,
            &self.references,
            &self.motions,
            &self.reach,
        );
        self.condition();
        for (place, (&joint, scale)) in self.group.members.iter().zip(&self.group.scales).enumerate() {
            let command =
                across_dead_zone(self.flaws(place), scale.command + scale.range * self.belief.commands[place]);
            commands[joint] = self.flaws(place).slewed(command, self.actuators[place]);
        }
    }

    /// After a command: how any member fails, if one does. A `keen` eye judges swaying by what a path should cost.
    pub fn watch(&mut self, keen: bool) -> Option<Setback> {
        let (design, mut found, mut away) = (&self.designs.by_duty[self.duty as usize], None, false);
        for (place, (trial, &(low, high))) in self.trials.iter_mut().zip(&self.reach).enumerate() {
            let command = self.belief.commands[place].max(low).min(high);
            let sample = (self.belief.predictions[place], self.references[place], command);
            let is_slow = |trial: &Trial| trial.frequency() < SLOW * design.margins[place].bandwidth;
            let step = if keen && self.duty == Duty::Paths && is_slow(trial) { PATH_ERROR } else { self.designs.step };
            let fault = trial.watch(&design.yardsticks[place], (step, 1.0), (low, high), sample, false);
            away |= fault == Some(Fault::GetsAway);
            if let Some(Fault::Rings(_)) = fault {
                found = found.or(Some(Ringing { slow: is_slow(trial), violent: trial.is_violent((low, high)) }));
            }
        }
        found.inspect(|_| self.trials.fill(Trial::default())).map(Setback::Rings).or(away.then_some(Setback::GetsAway))
    }

    /// Goes over to the law that suits a ringing, and returns whether the model must be learned anew.
    pub fn give_way(&mut self, Ringing { slow, violent }: Ringing) -> bool {
        self.duty = match self.duty {
            _ if slow => Duty::Firm,
            Duty::Paths if !violent => Duty::Steps,
            _ => Duty::Soft,
        };
        self.hummed = true;
        self.duty != Duty::Steps
    }
}

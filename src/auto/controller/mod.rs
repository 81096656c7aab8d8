//! A plan at work: the paper's identifier, estimator and law for one group, sample by sample.

mod saturation;

use super::{Restraint, identifier::Identifier, slope::Slope, surprise::Surprise};
use crate::control::{Forecast, Lead, Limit, Motion, Reach, Steering};
use crate::estimate::Belief;
use crate::model::{Companion, Flaws, Model, Source};
use crate::plan::{Design, Duty, FittedRow, Plan, Specification, Stage};
pub use saturation::SWEEPS;

/// A dead zone is crossed this many times faster than the law asks. To jump it would make the command chatter.
const DEAD_ZONE_GAIN: f64 = 4.0;
/// The law for paths stays in charge until a reference jumps by this share of a step.
const JUMP: f64 = 0.1;

/// The command that gets `force` past a dead zone.
fn across_dead_zone(flaws: &Flaws, force: f64) -> f64 {
    force + flaws.dead_zone.map_or(0.0, |width| ((DEAD_ZONE_GAIN - 1.0) * force).clamp(-width, width))
}

/// The inverse of [`across_dead_zone`].
fn force_of(flaws: &Flaws, command: f64) -> f64 {
    command - flaws.dead_zone.map_or(0.0, |width| (command * (1.0 - 1.0 / DEAD_ZONE_GAIN)).clamp(-width, width))
}

/// What is kept for each joint of the group.
#[derive(Clone, Debug, Default)]
pub struct Member {
    /// Whether it no longer takes the law's commands.
    pub dropped: bool,
    /// Whether the fault monitor's command takes the place of the law's for now.
    pub overruled: bool,
    /// Whether its goal alone gives way when its command is at a limit, as a mechanism's joint's does.
    pub yields: bool,
    pub surprise: Surprise,
    /// Where its actuator is thought to be.
    actuator: f64,
    /// Whether its part of R is the user's, and so does not follow the model.
    weighed: bool,
    is_servo: bool,
    is_linearised: bool,
}

#[derive(Clone, Debug)]
pub struct Controller {
    pub plan: Plan,
    /// The number of the first sample that the model rests on, unless that sample is gone.
    pub first_sample: Option<u64>,
    /// Whether the outputs have been seen to obey it, and whether its estimator has a past.
    pub vouched: bool,
    pub started: bool,
    /// Whether it has been in charge of a plant that is no longer probed, or was made for one.
    pub is_veteran: bool,
    /// Whether its soft law took over from one that rang mildly, and has had no setback itself.
    pub is_refuge: bool,
    /// The robot's joints that are its members.
    pub joints: Vec<usize>,
    pub members: Vec<Member>,
    /// Each row's model as the identifier has it, in the plant's own units.
    pub models: Vec<Model>,
    pub identifier: Identifier,
    /// The design in charge, and the model that it works with.
    design: usize,
    model: Companion,
    belief: Belief,
    /// x̂_k, and the offsets to start from after a gap.
    shown: Vec<f64>,
    offsets: Vec<f64>,
    /// In the law's units: y_k or its prediction with the inputs at k − 1, the same a sample earlier, and e_k.
    pub signals: Vec<f64>,
    earlier: Vec<f64>,
    innovations: Vec<f64>,
    pub steering: Steering,
    /// The known signals with the dither in the commands' places, as they last were.
    asked: Vec<f64>,
    forecasts: Vec<Forecast>,
    slope: Slope,
    /// Room for a value for each signal.
    room: Vec<f64>,
}

impl Controller {
    pub fn new(plan: Plan, specifications: &[Specification]) -> Self {
        let (model, system) = (plan.nominal.model.clone(), &plan.system);
        let (signals, joints) = (vec![0.0; model.signals], model.commands);
        let member = |joint: usize| {
            let Specification { input_weight, is_servo, is_linearised, .. } = specifications[joint];
            Member { weighed: input_weight.is_some(), is_servo, is_linearised, ..Member::default() }
        };
        Self {
            first_sample: None,
            vouched: false,
            is_refuge: false,
            started: false,
            is_veteran: plan.stage != Stage::Probing,
            joints: system.members.iter().collect(),
            members: system.members.iter().map(member).collect(),
            models: system.rows.iter().map(|row| row.fit.model().clone()).collect(),
            identifier: Identifier::new(&plan, specifications.len()),
            design: 0,
            belief: Belief::new(&model),
            shown: vec![0.0; model.states()],
            offsets: plan.nominal.offsets.clone(),
            earlier: signals.clone(),
            innovations: vec![0.0; model.outputs()],
            steering: Steering::new(&model, vec![(0.0, 0.0); joints]),
            asked: vec![f64::NAN; model.signals],
            forecasts: vec![Forecast::default(); model.signals - model.outputs() - joints],
            slope: Slope::new(model.outputs(), joints, plan.step / plan.dwell as f64),
            room: signals.clone(),
            signals,
            model,
            plan,
        }
    }

    pub fn design(&self) -> Option<&Design> {
        self.plan.designs.get(self.design)
    }

    pub fn duty(&self) -> Duty {
        self.design().map_or(Duty::Steps, |design| design.duty)
    }

    fn softening(&self) -> f64 {
        self.design().map_or(1.0, |design| design.softening)
    }

    /// The place of one of the robot's outputs among the rows.
    pub fn row_of(&self, output: usize) -> Option<usize> {
        self.plan.system.rows.iter().position(|row| row.output == output)
    }

    pub fn flaws(&self, place: usize) -> &Flaws {
        &self.plan.system.rows[place].fit.estimate.flaws
    }

    /// Puts the design for this duty in charge, or else the nearest to it. The estimator carries on.
    pub fn take_up(&mut self, duty: Duty) {
        let place = |duty: Duty| self.plan.designs.iter().position(|design| design.duty == duty);
        self.design = place(duty).or(place(Duty::Wary).filter(|_| duty > Duty::Wary)).unwrap_or(0);
        self.follow_model(false);
    }

    /// Brings the estimator's coefficients and the gain up to the identifier's model. The state and the offsets move
    /// with them, so that the command which holds the outputs where they are stays what it was.
    fn follow_model(&mut self, learned: bool) {
        let Self { model, belief, room, identifier, steering, .. } = self;
        let Some(Design { law, softening, .. }) = self.plan.designs.get_mut(self.design) else { return };
        let commands = model.outputs()..model.outputs() + model.commands;
        room.copy_from_slice(&self.signals);
        // The design's own targets may be those of an earlier model.
        (!learned).then(|| law.feedback.aim(model));
        law.feedback.complete(model, belief, room);
        // A steady command beyond the limits is no place to change a gain about. A model's may be far out.
        for (signal, &(low, high)) in commands.clone().zip(&steering.reach).filter(|(_, (low, high))| low < high) {
            room[signal] = room[signal].clamp(low, high);
        }
        for index in 0..model.terms.len() {
            let term = model.terms[index];
            let value =
                identifier.value(index, term.row) * if commands.contains(&term.signal) { *softening } else { 1.0 };
            let change = (value - term.value) * room[term.signal];
            belief.state[model.filled_by(&term)].iter_mut().for_each(|x| *x += change);
            belief.offsets[term.row] -= change;
            self.offsets[term.row] -= f64::from(learned) * change;
            model.terms[index].value = value;
        }
        // R follows the square of the gain, which keeps the crossover and the margins.
        for (place, member) in self.members.iter().enumerate() {
            room[place] = *softening * if member.weighed { 1.0 } else { identifier.gain(place) };
        }
        law.feedback.follow(model, room);
    }

    /// Passes on what the identifier has changed.
    pub fn adopt_learning(&mut self) {
        self.follow_model(true);
        let system = &self.plan.system;
        for (place, (row, model)) in system.rows.iter().zip(&mut self.models).enumerate() {
            self.identifier.write(place, row.fit.model(), model);
            model.offset = self.offsets[place] * system.units[place];
        }
    }

    /// The factor by which a row was planned to be stronger than in the controller before, at that one's bandwidth.
    pub fn gain_over(&self, before: &Self, place: usize) -> Option<f64> {
        let frequency = before.design().map_or(1.0, |design| design.bandwidth().min(1.0));
        let gain = |row: &FittedRow| row.fit.model().frequency_response(0, frequency).norm_sqr().sqrt();
        let row = &self.plan.system.rows[place];
        Some(gain(row) / gain(&before.plan.system.rows[before.row_of(row.output)?]))
    }

    /// Takes over what the identifier of the controller before it has learned of the same plant.
    pub fn inherit(&mut self, before: &Self) {
        for place in 0..self.members.len() {
            if let Some((old, gain)) = before.row_of(self.joints[place]).zip(self.gain_over(before, place)) {
                self.identifier.inherit(place, (&before.identifier, old), gain.recip());
            }
        }
        self.adopt_learning();
    }

    /// The most by which its command for the last sample would have differed from that of the controller `before` it,
    /// which has the same members, as a share of the range.
    pub fn jolt_after(&mut self, before: &Self) -> f64 {
        let Self { plan: Plan { designs, system, .. }, model, belief, steering, .. } = self;
        let Some(design) = designs.get_mut(self.design) else { return f64::INFINITY };
        let members = 0..model.commands;
        for place in members.clone() {
            let scale = before.plan.system.units[place] / system.units[place];
            steering.known[place] = scale * before.steering.known[place];
            steering.motions[place] = before.steering.motions[place].map(|part| scale * part);
        }
        steering.reach.copy_from_slice(&before.steering.reach);
        design.law.command(model, belief, &self.signals, steering);
        let limited =
            |own: &Steering, place: usize| own.commands[place].max(own.reach[place].0).min(own.reach[place].1);
        members.map(|place| (limited(steering, place) - limited(&before.steering, place)).abs()).fold(0.0, f64::max)
    }

    /// Exchanges the filter in charge with the plan's former one, if that is quicker. A second call undoes it.
    pub fn swap_filters(&mut self) {
        if let (Some(design), Some((choice, filter))) = (self.plan.designs.get_mut(self.design), &mut self.plan.former)
            && choice.filter < design.choice.filter
        {
            std::mem::swap(&mut design.law.filter, filter);
        }
    }

    /// Takes the inputs at k − 1, as the linear plant feels them.
    fn take_inputs(&mut self, value: &impl Fn(Source) -> f64) {
        let (system, first) = (&self.plan.system, self.model.outputs());
        for signal in first..self.signals.len() {
            let (mut input, place) = (value(system.sources[signal]), signal - first);
            if let Some(member) = self.members.get_mut(place) {
                let flaws = &system.rows[place].fit.estimate.flaws;
                member.actuator = if self.started { flaws.slewed(input, member.actuator) } else { input };
                input = force_of(flaws, member.actuator);
            }
            let before = std::mem::replace(&mut self.signals[signal], input / system.units[signal]);
            if let Some(index) = place.checked_sub(self.members.len()) {
                self.steering.known[signal] = self.forecasts[index].next(self.signals[signal], before);
            }
        }
    }

    /// Takes the plant to have been at rest up to this sample, under the load that it was fitted with.
    pub fn rest(&mut self, value: &impl Fn(Source) -> f64) {
        let (design, system) = (std::mem::take(&mut self.design), &self.plan.system);
        for row in 0..self.model.outputs() {
            let output = value(system.sources[row]) / system.units[row];
            self.signals[row] = if output.is_nan() { self.signals[row] } else { output };
        }
        self.started = false;
        self.take_inputs(value);
        self.follow_model(false);
        self.belief.rest(&self.model, &self.signals);
        self.belief.offsets.copy_from_slice(&self.offsets);
        // No brake holds a servo, so its rest shows its load. The model's own may be that of a far pose.
        for row in 0..self.members.len() {
            self.members[row].is_servo.then(|| self.settle(row));
        }
        (0..self.model.outputs()).for_each(|row| self.shown[self.model.head(row)] = self.signals[row]);
        self.earlier.copy_from_slice(&self.signals);
        self.asked.fill(f64::NAN);
        self.identifier.interrupt();
        (self.design, self.started) = (design, true);
        self.follow_model(false);
    }

    /// Takes a row to be at rest, under whatever load the last signals need for that.
    pub fn settle(&mut self, row: usize) {
        let Self { model, belief, signals, .. } = self;
        belief.rest_row(model, row, signals);
        belief.offsets[row] = signals[row];
        for term in model.terms.iter().filter(|term| term.row == row) {
            belief.offsets[row] -= term.value * signals[term.signal];
        }
    }

    /// Takes the inputs at k − 1, which completes x̂_k.
    pub fn predict(&mut self, value: &impl Fn(Source) -> f64) {
        self.take_inputs(value);
        self.belief.predict(&self.model, &self.signals);
        self.shown.copy_from_slice(&self.belief.state);
    }

    /// ŷ_k of a row. With no law there is no filter, and it is the last y.
    pub fn prediction(&self, row: usize) -> f64 {
        let predicted = if self.design().is_some() { self.shown[self.model.head(row)] } else { self.signals[row] };
        predicted * self.plan.system.units[row]
    }

    /// Takes y_k, in which NaN is missing. If it is to be `learned` from, says whether the commands were the law's.
    pub fn correct(&mut self, value: &impl Fn(Source) -> f64, learned: Option<bool>) {
        let Self { plan: Plan { system, designs, .. }, model, belief, signals, innovations, room, .. } = self;
        let Some(Design { law, softening, duty, .. }) = designs.get(self.design) else {
            return self.rest(value);
        };
        room.iter_mut().zip(&*signals).zip(&mut self.earlier).for_each(|((change, &now), before)| {
            *change = now - std::mem::replace(before, now);
        });
        self.identifier.filter(model, &law.filter, room);
        for row in 0..model.outputs() {
            let (output, expected) = (value(system.sources[row]) / system.units[row], belief.prediction(model, row));
            let dropped = self.members.get(row).is_some_and(|member| member.dropped);
            room[row] = if dropped { f64::NAN } else { output - expected };
            innovations[row] = if room[row].is_nan() { 0.0 } else { room[row] };
            signals[row] = [output, if dropped { signals[row] } else { expected }][usize::from(output.is_nan())];
            self.members.get_mut(row).into_iter().for_each(|member| member.surprise.add(innovations[row]));
        }
        // Along a path, a gain cannot be told from the loads that change with the pose.
        let learned = learned.filter(|_| *softening == 1.0 && !matches!(duty, Duty::Paths | Duty::Firm));
        learned.inspect(|&in_charge| self.identifier.learn(room, in_charge));
        belief.advance(model, &law.filter, signals, innovations);
        // A dropped member is taken to rest where it was last seen, since no command is to be spent on its motion.
        for row in (0..model.commands).filter(|&row| self.members[row].dropped) {
            room.copy_from_slice(signals);
            law.feedback.complete(model, belief, room);
            belief.rest_row(model, row, room);
        }
        if learned.is_some() {
            self.adopt_learning();
        }
    }

    /// Takes a member's load to have changed by this much command, as though it always had been so.
    pub fn shift_load(&mut self, place: usize, change: f64) {
        let signal = self.model.outputs() + place;
        for term in self.model.command_terms().iter().filter(|term| term.signal == signal) {
            let push = term.value * change / self.plan.system.units[signal];
            self.belief.state[self.model.filled_by(term)].iter_mut().for_each(|x| *x -= push);
            self.belief.offsets[term.row] += push;
        }
    }

    /// Gives a member's reference and the limits of its command, before [`Self::command`].
    pub fn aim(&mut self, place: usize, reference: f64, lead: &mut Lead, (low, high): Reach) {
        let (units, lag) = (&self.plan.system.units, self.design().map_or(0.0, |design| design.law.lag(place)));
        let [low, high] =
            [low, high].map(|limit| force_of(self.flaws(place), limit) / units[self.model.outputs() + place]);
        self.steering.reach[place] = (low, high);
        // Only computed torque follows closely enough for a reference's jerk to show.
        let ahead = self.members[place].is_linearised.then(|| self.models[place].orders.delay as f64);
        (self.steering.known[place], self.steering.motions[place]) = match self.members[place].dropped {
            true => (self.signals[place], Motion::default()),
            false => (reference / units[place], lead.motion(reference, lag, ahead).map(|part| part / units[place])),
        };
    }

    /// The duty that the references ask for, if it is not the present one. On a smooth path that is `paths`.
    pub fn wanted_duty(&self, paths: Duty) -> Option<Duty> {
        let Steering { known, motions, .. } = &self.steering;
        let jumps =
            |(j, motion): (usize, &Motion)| (known[j] - self.asked[j] - motion[1]).abs() > JUMP * self.plan.step;
        let (jumped, has_paths) =
            (motions.iter().enumerate().any(jumps), self.plan.designs.iter().any(|design| design.duty == paths));
        match self.duty() {
            Duty::Steps if has_paths && !jumped && motions.iter().any(|motion| motion[1] != 0.0) => Some(paths),
            Duty::Paths | Duty::Supple if jumped => Some(Duty::Steps),
            _ => None,
        }
    }

    /// Works out u_k, to which each member's `dither` will be added. Returns false if there is no law.
    pub fn command(&mut self, dither: impl Fn(usize) -> f64) -> bool {
        let Self { plan: Plan { designs, .. }, model, belief, steering, .. } = self;
        let Some(design) = designs.get_mut(self.design).filter(|_| self.started) else { return false };
        if design.duty.is_for_paths() || design.duty == Duty::Firm {
            let corrections = design.law.filter.rows.iter().zip(&self.innovations).map(|((_, drift), e)| drift * e);
            self.slope.advance(corrections, &mut belief.offsets, &steering.motions, design.bandwidth());
        }
        steering.innovations.copy_from_slice(&self.innovations[..model.commands]);
        design.law.command(model, belief, &self.signals, steering);
        self.condition();

        let Self { plan: Plan { system, designs, .. }, model, steering, room, .. } = self;
        let (feedback, first) = (&designs[self.design].law.feedback, model.outputs());
        for (signal, (change, before)) in room.iter_mut().zip(&mut self.asked).enumerate() {
            let dithered = system.is_command(signal).then(|| dither(signal - first) / system.units[signal]);
            let now = dithered.unwrap_or(steering.known[signal]);
            *change = Some(now - std::mem::replace(before, now)).filter(|change| !change.is_nan()).unwrap_or(0.0);
        }
        self.identifier.excite(model, feedback, room);
        true
    }

    /// A member's u_k before limits. To ask for more than the actuator can follow would only make it rough.
    pub fn command_of(&self, place: usize) -> f64 {
        let force = self.steering.commands[place] * self.plan.system.units[self.model.outputs() + place];
        self.flaws(place).slewed(across_dead_zone(self.flaws(place), force), self.members[place].actuator)
    }

    /// The limit of a member, or of an auxiliary signal, for which the last goals were held back.
    pub fn restraint(&self, place: usize) -> Option<Restraint> {
        match self.steering.governed {
            Some(Limit::Bounds(row, _)) if row >= self.members.len() => Some(Restraint::Auxiliary),
            Some(Limit::Bounds(row, _)) => (row == place).then_some(Restraint::Bounds),
            Some(Limit::Speed(row, _)) => (row == place).then_some(Restraint::Speed),
            Some(Limit::Slew(..)) => Some(Restraint::Command),
            None => self.steering.braked.then_some(Restraint::Command),
        }
    }

    /// What the other members' commands and outputs do to a member's output, as a command of its own.
    pub fn side_push(&self, place: usize) -> f64 {
        let (first, joints) = (self.model.outputs(), self.model.commands);
        let is_foreign = |signal: usize| signal != place && signal != first + place && signal < first + joints;
        let terms = self.model.terms.iter().filter(|term| term.row == place && is_foreign(term.signal));
        let latest = |signal: usize| {
            signal.checked_sub(first).map_or(self.signals[signal], |j| {
                let (low, high) = self.steering.reach[j];
                if self.members[j].dropped || low == high {
                    self.signals[signal]
                } else {
                    self.steering.commands[j].clamp(low, high)
                }
            })
        };
        let push: f64 = terms.map(|term| term.value * latest(term.signal)).sum();
        if push == 0.0 {
            0.0
        } else {
            push * self.plan.system.units[place] / self.softening() / self.models[place].b_sum(0)
        }
    }

    /// A row's block of x̂_k in the paper's order and its own units. The last element is the prediction.
    pub fn state(&self, row: usize) -> impl ExactSizeIterator<Item = f64> {
        self.shown[self.model.block(row)].iter().rev().map(move |x| x * self.plan.system.units[row])
    }

    /// The part of K = −hA that takes a row's block to a member's command.
    pub fn gain(&self, place: usize, row: usize) -> impl Iterator<Item = f64> {
        let (units, block) = (&self.plan.system.units, self.model.block(row));
        let h = self.design().map(|design| &design.law.feedback.h[place]);
        let terms = self.model.output_terms().iter().filter(|term| term.signal == row);
        let head = h.map_or(0.0, |h| terms.map(|term| term.value * h[term.state]).sum());
        let shifted = (block.start..block.end - 1).rev().map(move |state| h.map_or(0.0, |h| h[state]));
        shifted.chain([head]).map(move |gain| -gain * units[self.model.outputs() + place] / units[row])
    }

    /// A member's R in its own units, and the largest magnitude of a pole of the closed loop as it was planned.
    pub fn weight_and_radius(&self, place: usize) -> (f64, f64) {
        let Some(recursion) = self.design().map(|design| &design.law.feedback.recursion) else {
            return (f64::NAN, f64::NAN);
        };
        (recursion.r[place][place] / self.plan.system.units[self.model.outputs() + place].powi(2), recursion.radius)
    }

    /// The rows as the identifier has them. This allocates.
    pub fn rows(&self) -> Vec<FittedRow> {
        let row = |(row, model): (&FittedRow, &Model)| FittedRow { fit: row.fit.updated(model), ..row.clone() };
        self.plan.system.rows.iter().zip(&self.models).map(row).collect()
    }
}

//! Decides between probing and control, keeps the history, and puts plans in charge or takes them back.

use super::design::Caution;
use super::history::History;
use super::pilot::Pilot;
use super::planner::{Findings, Plan, Report, Request};
use super::probe::{Heard, News, Probe};
use super::sampler::{Averager, SpikeGate};
use super::trial::{Fault, Trial};
use super::{Mandate, schedule::Schedule};
use crate::control::{Dither, Lead};
use crate::identify::batch::FEWEST_ROWS;
use crate::identify::{Doubt, Estimate, Prediction};
use crate::model::vector::approach;

/// While probing, y is astray beyond this share of its room, or of the way to a bound; probing pauses beyond the third.
const ASTRAY_ROOM: f64 = 0.15;
const ASTRAY_CLEARANCE: f64 = 0.4;
const PAUSE_CLEARANCE: f64 = 0.6;
/// A survey that has given no sound plan this many samples after its end is given up.
const LONGEST_SURVEY: i64 = 2000;
/// Something has happened when y has moved by this share of a step, and by this many times its noise.
const EVENT_STEP: f64 = 0.03;
const EVENT_NOISE: f64 = 6.0;
/// A plan is on trial until the reference has made this many moves.
const TRIAL_MOVES: u32 = 2;
/// The loop is given up when it rings this many times running, with the command swinging from limit to limit.
const LAST_RINGING: u32 = 6;

/// How far tuning has got.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Progress {
    Learning,
    /// Probing has ended, for this lack in the model, or else for lack of a law that is surely stable.
    GivenUp(Option<Doubt>),
    Ready,
    /// No law has stopped the ringing.
    Ringing,
}

#[derive(Clone, Debug)]
enum Phase {
    /// Commands are only advice, or control has yet to see its first sample.
    Watching,
    /// `caught` is where a wary law holds y, if y went astray.
    Probing {
        probe: Probe,
        caught: Option<f64>,
    },
    GivenUp {
        caught: Option<f64>,
    },
    Engaged,
}

/// What has happened lately.
#[derive(Clone, Copy, Debug, Default)]
struct Activity {
    /// y when something last happened, and the reference at the start of its last move.
    anchor: f64,
    reference: Option<f64>,
    since_move: usize,
    /// The size of the recent moves, and the samples between them.
    step: Option<f64>,
    interval: Option<usize>,
    /// Samples since the last plan was asked for, and those of them in which something happened.
    samples: usize,
    events: usize,
    /// Samples until a plan is wanted whatever else happens.
    urgent: Option<usize>,
}

#[derive(Clone, Debug)]
pub struct Tuner {
    mandate: Mandate,
    history: History,
    schedule: Schedule,
    gate: SpikeGate,
    averager: Averager,
    phase: Phase,
    pilot: Option<Pilot>,
    /// The plan before, while the present one is on trial, and the moves that the trial still needs.
    understudy: Option<(Box<Plan>, u32)>,
    /// Plans that are done with. They wait here, since a tick frees no memory.
    retired: Vec<Box<Plan>>,
    heard: Heard,
    activity: Activity,
    trial: Trial,
    lead: Lead,
    dither: Dither,
    /// Whether the settings have changed since the plan was made.
    outdated: bool,
    /// Setbacks that no change of the plant explains, and ringings with no calm between them.
    restraint: u32,
    ringings: u32,
    /// Plans and setbacks ever.
    counts: (u64, u64),
    /// The latest sample's y, and whether this tick completed it.
    output: f64,
    sampled: bool,
    variance: f64,
    /// The command and the dither of the latest sample.
    decision: (f64, f64),
}

impl Tuner {
    pub fn new(mandate: Mandate, inputs: usize) -> Self {
        Self {
            history: History::new(mandate.memory, inputs),
            schedule: Schedule::default(),
            gate: SpikeGate::default(),
            averager: Averager::new(1),
            phase: Phase::Watching,
            pilot: None,
            understudy: None,
            retired: Vec::with_capacity(8),
            heard: Heard::default(),
            activity: Activity::default(),
            trial: Trial::default(),
            lead: Lead::default(),
            dither: Dither::new(mandate.excitation.seed),
            outdated: false,
            restraint: 0,
            ringings: 0,
            counts: (0, 0),
            output: f64::NAN,
            sampled: false,
            variance: 0.0,
            decision: (mandate.rest, 0.0),
            mandate,
        }
    }

    /// Starts from a stored model, if that is determined.
    pub fn resume(&mut self, estimate: &Estimate) {
        if estimate.doubt.is_none() {
            self.averager = Averager::new(estimate.stride);
            self.adopt(Request::for_stored(&self.mandate, estimate).run());
        }
    }

    pub fn reconfigure(&mut self, mandate: Mandate) {
        if mandate != self.mandate {
            (self.mandate, self.outdated, self.restraint) = (mandate, self.pilot.is_some(), 0);
            self.schedule.disown();
            self.schedule.want();
        }
    }

    /// Control starts anew, with the plan if that is sound and `trusted`, and otherwise with probing.
    pub fn restart(&mut self, trusted: bool) {
        (self.phase, self.trial, self.ringings) = (Phase::Watching, Trial::default(), 0);
        if !trusted {
            self.interrupt();
            self.heard = Heard::default();
            self.pilot.iter_mut().for_each(|pilot| pilot.plan.sound = false);
        }
    }

    /// Forgets everything.
    pub fn reset(&mut self, inputs: usize) {
        self.schedule.disown();
        *self = Self { schedule: std::mem::take(&mut self.schedule), ..Self::new(self.mandate.clone(), inputs) };
    }

    /// The next sample does not follow on from the last.
    pub fn interrupt(&mut self) {
        self.history.forget(usize::MAX);
        (self.averager, self.gate) = (Averager::new(self.averager.stride), SpikeGate::default());
        (self.trial, self.lead, self.output) = (Trial::default(), Lead::default(), f64::NAN);
    }

    /// Takes y_k, which is NaN if missing, and the inputs at k − 1. Only `learning` samples may shape a plan.
    pub fn observe(&mut self, output: f64, inputs: &[f64], learning: bool) -> Prediction {
        match self.schedule.tick() {
            Some((report, true)) if learning || self.outdated => self.adopt(report),
            Some((report, _)) => self.retire(report.plan),
            None => {}
        }
        let (first, every_tick) = (self.output.is_nan(), self.averager.stride == 1);
        let mut expected = if first { 0.0 } else { self.output };
        if let Some(pilot) = self.pilot.as_mut().filter(|_| every_tick && !first) {
            expected = pilot.predict(inputs);
        }
        let room = self.room().filter(|_| self.mandate.reject_spikes && every_tick);
        let (mut prediction, pardoned) = self.gate.judge(if first { f64::NAN } else { output }, expected, room);
        prediction.error = if first { f64::NAN } else { prediction.error };
        pardoned.into_iter().for_each(|output| self.history.restore(output));
        if !prediction.error.is_nan() && !prediction.suspect {
            approach(&mut self.variance, prediction.error.powi(2), 0.01);
        }

        let sample = self.averager.add(if prediction.suspect { f64::NAN } else { output }, inputs);
        self.sampled = sample.is_some_and(|(output, _)| !(first && output.is_nan()));
        if let Some((output, means)) = sample.filter(|_| self.sampled) {
            let inputs = &means[..inputs.len()];
            match &mut self.pilot {
                Some(pilot) if first => pilot.rest(output, inputs),
                Some(pilot) => {
                    (!every_tick).then(|| pilot.predict(inputs));
                    pilot.correct(output);
                }
                None => {}
            }
            self.remember(output, inputs);
            if learning {
                self.consider_planning();
            }
        }
        prediction
    }

    fn room(&self) -> Option<f64> {
        self.pilot.as_ref().map(|pilot| pilot.plan.room).or(self.mandate.room(self.output))
    }

    fn sound_pilot(&self) -> Option<&Pilot> {
        self.pilot.as_ref().filter(|pilot| pilot.plan.sound)
    }

    fn remember(&mut self, output: f64, inputs: &[f64]) {
        let input_moved = self.history.last(1).next().is_none_or(|(_, before)| before[0] != inputs[0]);
        let (eventful, longest_rest) =
            match (&self.phase, self.sound_pilot().and_then(|pilot| Some((&pilot.plan, pilot.design()?)))) {
                (Phase::Probing { .. }, _) => (true, usize::MAX),
                (_, Some((plan, design))) => {
                    let (noise, step) = (EVENT_NOISE * design.noise.0, EVENT_STEP * plan.step);
                    // Where noise is what the loop mostly fights, a rest is worth learning from too.
                    (
                        (output - self.activity.anchor).abs() > noise.max(step),
                        if noise > plan.step / 2.0 || self.mandate.input_weight.is_some() {
                            usize::MAX
                        } else {
                            plan.dwell
                        },
                    )
                }
                _ => (input_moved, usize::MAX),
            };
        let (activity, rows, first) = (&mut self.activity, self.history.len(), self.history.first());
        self.history.push(output, inputs, eventful, longest_rest);
        self.output = if output.is_nan() { self.output } else { output };
        if eventful {
            (activity.anchor, activity.events) = (self.output, activity.events + 1);
        }
        // A rest that is being cut short brings nothing new.
        let cut = if self.history.first() == first { rows + 1 - self.history.len() } else { 0 };
        activity.samples = (activity.samples + 1).saturating_sub(cut);
        activity.since_move += 1;
        activity.urgent.iter_mut().for_each(|left| *left = left.saturating_sub(1));
    }

    fn consider_planning(&mut self) {
        let (rows, Activity { samples, events, urgent, .. }) = (self.history.len(), self.activity);
        let due = match (&self.phase, self.sound_pilot()) {
            (Phase::GivenUp { .. }, _) => false,
            (Phase::Probing { probe, caught }, _) => {
                let hurried = caught.is_none() && self.is_astray(probe, ASTRAY_CLEARANCE / 2.0, ASTRAY_ROOM / 2.0);
                samples > rows / if hurried { 16 } else { 4 }
            }
            (_, None) => events > 0 && samples > rows / 5,
            _ if urgent == Some(0) => true,
            (Phase::Engaged, _) if !self.mandate.excitation.persistent => false,
            (_, Some(Pilot { plan, .. })) => {
                let settled = events > 1 && self.history.quiet > plan.dwell / 4;
                settled || samples > (rows / 3).max(plan.dwell)
            }
        };
        if due && rows >= FEWEST_ROWS && self.schedule.is_idle() {
            self.schedule.want();
        }
    }

    /// The planning that is wanted, if any. This allocates.
    pub fn request(&mut self) -> Option<Request> {
        let (serial, allowance) = self.schedule.start(self.history.len(), self.mandate.sample_time)?;
        self.retired.clear();
        let alarmed = self.activity.urgent.take().is_some();
        (self.activity.samples, self.activity.events) = (0, 0);
        let in_use = |pilot: &&Pilot| match self.phase {
            Phase::Probing { caught, .. } | Phase::GivenUp { caught } => caught.is_some(),
            Phase::Watching | Phase::Engaged => pilot.plan.sound,
        };
        let pilot = self.pilot.as_ref().filter(in_use);
        Some(Request {
            serial,
            allowance,
            mandate: self.mandate.clone(),
            record: self.history.record(),
            first_row: self.history.first(),
            recent: self.history.moves().nth_back(usize::from(self.ringings == 0)),
            alarmed,
            earlier: self.pilot.as_ref().map(|pilot| pilot.plan.fit.clone()),
            interval: self.activity.interval,
            incumbent: pilot.map(|pilot| (pilot.plan.fit.clone(), pilot.plan.first_row == self.history.first())),
            redesign: self.outdated
                || pilot.is_some_and(|pilot| pilot.cautious || pilot.plan.restraint != self.restraint),
            bandwidth: pilot.and_then(Pilot::design).map(|design| design.margins.bandwidth.max(1e-3)),
            output: if self.output.is_nan() { 0.0 } else { self.output },
            step: self.activity.step,
            choice: self.pilot.as_ref().and_then(|pilot| pilot.plan.designs.as_ref()).map(|[usual, _]| usual.choice),
            other: if matches!(self.phase, Phase::Probing { .. }) { Caution::Wary } else { Caution::Soft },
            stride: self.averager.stride,
            restraint: self.restraint,
        })
    }

    pub fn deliver(&mut self, report: Report) {
        self.schedule.deliver(report);
    }

    pub fn is_waiting(&self) -> bool {
        self.schedule.is_waiting()
    }

    fn retire(&mut self, plan: Option<Box<Plan>>) {
        self.retired.extend(plan);
    }

    fn adopt(&mut self, Report { plan, heard, changed, .. }: Report) {
        self.outdated = false;
        let holding = matches!(self.phase, Phase::Probing { caught: Some(_), .. });
        let Some(plan) = plan else { return self.heard.noise = heard.noise };
        let needed = self.sound_pilot().is_some() && !matches!(self.phase, Phase::Probing { .. });
        if (needed && !plan.sound) || (holding && plan.designs.is_none()) {
            return self.retire(Some(plan));
        }
        if changed {
            self.history.forget(plan.first_row.saturating_sub(self.history.first()) as usize);
            self.restraint = 0;
            self.dismiss_understudy();
        }
        (self.heard, self.trial, self.counts.0) = (heard, Trial::default(), self.counts.0 + 1);
        // A new plant that came unannounced is met softly, in case it is not so.
        let unannounced = changed && self.pilot.as_ref().is_some_and(|pilot| !pilot.cautious);
        let cautious = unannounced || matches!(self.phase, Phase::Probing { .. });
        let old = self.pilot.replace(Pilot::new(plan, cautious, &self.history));
        // A plan that has not finished its own trial, or has failed it, is nothing to go back to.
        match old {
            Some(old) if needed && !old.cautious && self.understudy.is_none() => {
                self.understudy = Some((old.plan, TRIAL_MOVES));
            }
            old => self.retire(old.map(|old| old.plan)),
        }
    }

    fn dismiss_understudy(&mut self) {
        let understudy = self.understudy.take();
        self.retire(understudy.map(|(plan, _)| plan));
    }

    /// Whether y has gone these shares of the way to a bound, or of its room.
    fn is_astray(&self, probe: &Probe, clearance: f64, room: f64) -> bool {
        let (mandate, goal) = (&self.mandate, self.activity.reference.filter(|_| self.mandate.has_baseline));
        let goal = goal.unwrap_or(probe.home);
        let from = self.output.clamp(probe.home.min(goal), probe.home.max(goal));
        let limit = (room * mandate.room(probe.home).unwrap_or(f64::INFINITY))
            .min(clearance * mandate.clearance(from, self.output));
        (self.output - from).abs() > limit.max(EVENT_NOISE * self.heard.noise.unwrap_or(0.0))
    }

    /// u_k before limits, and the dither to add to it. `baseline` is what the user's own law would command.
    pub fn command(&mut self, reference: f64, baseline: f64, controlling: bool, frozen: bool) -> (f64, f64) {
        if self.sampled {
            self.note_reference(reference);
            if controlling && matches!(self.phase, Phase::Watching) {
                let probe = Probe::new(self.output, self.mandate.excitation.seed);
                self.phase =
                    if self.sound_pilot().is_some() { Phase::Engaged } else { Phase::Probing { probe, caught: None } };
            }
            self.decision = match self.phase {
                Phase::Watching => {
                    (self.steer(reference).filter(|_| self.sound_pilot().is_some()).unwrap_or(f64::NAN), 0.0)
                }
                Phase::Probing { .. } => self.probe(reference, frozen),
                Phase::GivenUp { caught } => (caught.and_then(|goal| self.steer(goal)).unwrap_or(f64::NAN), 0.0),
                Phase::Engaged => self.control(reference, frozen),
            };
            // The baseline law acts at every tick, however few samples the model takes.
        }
        let (command, dither) = self.decision;
        let by_law = matches!(self.phase, Phase::Engaged) || !command.is_nan();
        (if by_law { command } else { baseline + self.centring() }, dither)
    }

    /// What moves the baseline law's command far enough from the limits to leave room for probing.
    fn centring(&self) -> f64 {
        let Phase::Probing { probe, .. } = &self.phase else { return 0.0 };
        let ((low, high), size) = (self.mandate.reach(), self.decision.1.abs().min(probe.amplitude(&self.mandate)));
        self.mandate.rest.max(low + size).min(high - size) - self.mandate.rest
    }

    fn steer(&mut self, reference: f64) -> Option<f64> {
        self.pilot.as_ref()?.command(&self.mandate, reference, &mut self.lead)
    }

    fn note_reference(&mut self, reference: f64) {
        let activity = &mut self.activity;
        let size = (reference - *activity.reference.get_or_insert(reference)).abs();
        let (step, dwell) = self.pilot.as_ref().map_or((0.0, 0), |pilot| (pilot.plan.step, pilot.plan.dwell));
        if size <= 0.2 * step || activity.since_move < dwell / 4 {
            return;
        }
        let since = std::mem::take(&mut activity.since_move);
        activity.reference = Some(reference);
        if matches!(self.phase, Phase::Engaged) {
            activity.interval =
                activity.step.map(|_| activity.interval.map_or(since, |interval| (interval + since) / 2));
            activity.step = Some(activity.step.map_or(size, |step| size.max(0.8 * step)));
            self.history.mark(0);
            match &mut self.understudy {
                Some((_, 0)) => self.dismiss_understudy(),
                Some((_, moves)) => *moves -= 1,
                None => {}
            }
        }
    }

    fn probe(&mut self, reference: f64, frozen: bool) -> (f64, f64) {
        let Phase::Probing { mut probe, mut caught } = std::mem::replace(&mut self.phase, Phase::Watching) else {
            return (f64::NAN, 0.0);
        };
        let (mandate, output) = (&self.mandate, self.output);
        let was_caught = caught.is_some();
        let can_hold = self.pilot.as_ref().is_some_and(|pilot| pilot.design().is_some());
        let unbounded = mandate.room(probe.home).is_none() && !mandate.has_baseline && self.heard.sound;
        let (low, high) = mandate.reach();
        let one_sided = (mandate.rest - low).min(high - mandate.rest) < probe.amplitude(mandate) / 2.0;
        if caught.is_none() && can_hold && (unbounded || self.is_astray(&probe, ASTRAY_CLEARANCE, ASTRAY_ROOM)) {
            // A command that can only push one way cannot probe about the place where it rests.
            caught = Some(if one_sided {
                output
            } else if mandate.has_baseline {
                reference
            } else {
                probe.home
            });
        }

        if let Some(goal) = caught.filter(|_| !was_caught) {
            probe.give_way(goal);
        }

        if probe.is_between_triplets() && !frozen {
            // A plan counts only if it has seen nearly all of the survey.
            let surveyed = probe.survey.is_some_and(|left| left <= 0);
            if surveyed && self.heard.sound {
                self.phase = Phase::Engaged;
                self.change_caution(false);
                self.schedule.want();
                return self.control(reference, frozen);
            }
            match probe.next_triplet(mandate, &self.history, self.heard, self.averager.stride, output) {
                News::Slow => {
                    probe.answer_slow(caught.is_none());
                    if caught.is_none() {
                        self.coarsen();
                    }
                }
                news if news == News::Silent || probe.survey.is_some_and(|left| left < -LONGEST_SURVEY) => {
                    self.phase = Phase::GivenUp { caught };
                    return (caught.and_then(|goal| self.steer(goal)).unwrap_or(f64::NAN), 0.0);
                }
                _ if caught.is_some() && self.is_astray(&probe, ASTRAY_CLEARANCE, ASTRAY_ROOM) => probe.rest(),
                _ => {}
            }
            let given = self.mandate.max_step.map(|step| step * f64::from(self.averager.stride));
            let max_step = given.into_iter().chain(self.heard.rate_limit).fold(f64::INFINITY, f64::min);
            probe.fit_within(&self.mandate, max_step, caught.is_some());
        }
        let push = if frozen { 0.0 } else { probe.push(&self.mandate, output) };
        let paused = (caught.is_some() || one_sided) && self.is_astray(&probe, PAUSE_CLEARANCE, f64::INFINITY);
        self.phase = Phase::Probing { probe, caught };
        (caught.and_then(|goal| self.steer(goal)).unwrap_or(f64::NAN), if paused { 0.0 } else { push })
    }

    /// Goes on with half as many samples.
    fn coarsen(&mut self) {
        self.history.coarsen();
        self.averager = Averager::new(2 * self.averager.stride);
        self.heard = Heard {
            noise: self.heard.noise,
            telling_hold: self.heard.telling_hold.map(|hold| hold / 2.0),
            ..Heard::default()
        };
        let pilot = self.pilot.take();
        self.retire(pilot.map(|pilot| pilot.plan));
        self.schedule.disown();
        self.schedule.want();
    }

    fn change_caution(&mut self, cautious: bool) {
        if let Some(pilot) = &mut self.pilot {
            pilot.cautious = cautious;
            pilot.run_in(&self.history);
        }
    }

    fn control(&mut self, reference: f64, frozen: bool) -> (f64, f64) {
        let (command, (low, high)) = (self.steer(reference).unwrap_or(f64::NAN), self.mandate.reach());
        let Some((plan, design)) = self.pilot.as_ref().and_then(|pilot| Some((&pilot.plan, pilot.design()?))) else {
            return (command, 0.0);
        };
        let sample = (self.output, reference, command.max(low).min(high));
        if self.history.quiet > plan.dwell / 4 {
            self.ringings = 0;
        }
        if let Some(fault) = self.trial.watch(design, (plan.step, plan.room), (low, high), sample) {
            self.set_back(fault);
        }
        let excitation = &self.mandate.excitation;
        let size = excitation.amplitude.filter(|_| excitation.persistent && !frozen).unwrap_or(0.0);
        (command, Dither::amplitude(size, 0.0, 0) * self.dither.sign(1))
    }

    /// Takes back a plan that is on trial, softens a loop that rings, and plans again from what is now happening.
    fn set_back(&mut self, fault: Fault) {
        let was_soft = self.pilot.as_ref().is_some_and(|pilot| pilot.cautious);
        let soft = was_soft || matches!(fault, Fault::Rings(_));
        match self.understudy.take() {
            Some((plan, _)) => {
                let failed = self.pilot.replace(Pilot::new(plan, soft, &self.history));
                self.retire(failed.map(|failed| failed.plan));
            }
            None if fault == Fault::GetsAway => return self.activity.urgent = Some(self.activity.urgent.unwrap_or(0)),
            None if !was_soft => self.change_caution(true),
            None => {}
        }
        if let Fault::Rings(samples) = fault {
            // The plant may have changed, and only the ringing is sure to have come after that.
            if !was_soft {
                self.history.mark(samples + samples / 2);
            }
            self.ringings += 1;
        }
        let wait = if let Fault::Rings(samples) = fault { samples.max(2 * FEWEST_ROWS) } else { 0 };
        self.activity.urgent = Some(self.activity.urgent.map_or(wait, |left| left.min(wait)));
        (self.restraint, self.counts.1) =
            ((self.restraint + u32::from(fault != Fault::GetsAway)).min(3), self.counts.1 + 1);
        self.schedule.disown();
    }

    pub fn progress(&self) -> Progress {
        match self.phase {
            Phase::Engaged if self.ringings >= LAST_RINGING => Progress::Ringing,
            Phase::Engaged => Progress::Ready,
            Phase::Watching if self.sound_pilot().is_some() => Progress::Ready,
            Phase::Watching | Phase::Probing { .. } => Progress::Learning,
            Phase::GivenUp { .. } => {
                let weak = Some(Doubt::WeakResponse { input: 0 });
                Progress::GivenUp(self.pilot.as_ref().map_or(weak, |pilot| pilot.plan.fit.estimate.doubt))
            }
        }
    }

    /// The ticks that a move may take, if a law is in charge and is being watched or replaced.
    pub fn pace(&self) -> Option<u32> {
        let in_charge = matches!(self.phase, Phase::Engaged | Phase::Probing { caught: Some(_), .. });
        self.pilot
            .as_ref()
            .filter(|_| in_charge)
            .map(|pilot| (pilot.plan.dwell as u32).saturating_mul(self.averager.stride))
    }

    pub fn estimate(&self) -> Option<&Estimate> {
        self.pilot.as_ref().map(|pilot| &pilot.plan.fit.estimate)
    }

    /// x̂_k, in the paper's order.
    pub fn state(&self) -> Option<&[f64]> {
        self.pilot.as_ref().map(|pilot| &pilot.plan.state[..])
    }

    pub fn law(&self) -> Option<&crate::control::Law> {
        self.pilot.as_ref()?.design().map(|design| &design.law)
    }

    pub fn recent_variance(&self) -> f64 {
        self.variance
    }

    /// Whether the model in use lacks orders that the user has since asked for.
    pub fn is_refitting(&self) -> bool {
        self.estimate().is_some_and(|estimate| !self.mandate.given.admits(estimate.model.orders))
    }

    pub fn findings(&self) -> Findings {
        let pilot = self.pilot.as_ref();
        Findings {
            flaws: self.estimate().map(|estimate| estimate.flaws).unwrap_or_default(),
            margins: pilot.and_then(Pilot::design).map(|design| design.margins),
            wary: pilot.is_some_and(|pilot| pilot.cautious),
            assumed_room: pilot.map(|pilot| pilot.plan.room).filter(|_| self.mandate.bounds == [None, None]),
            plans: self.counts.0,
            setbacks: self.counts.1,
        }
    }
}

//! Decides between probing and control, keeps the history, and puts plans in charge or takes them back.

mod engaged;
mod planning;
mod probing;

use super::company::{Escort, News};
use super::planner::{Findings, Plan, Report, Request};
use super::probe::{Heard, Probe};
use super::sampler::{Averager, Cadence, SpikeGate};
use super::{Mandate, history::History, pilot::Pilot, schedule::Schedule, trial::Trial};
use crate::control::{Dither, Lead};
use crate::identify::{Doubt, Estimate, Prediction, batch::Fit};
use crate::model::{Orders, vector::approach};
use std::sync::Arc;

/// Something has happened when y has moved by this share of a step, and by this many times its noise.
const EVENT_STEP: f64 = 0.03;
const EVENT_NOISE: f64 = 6.0;
/// The loop is given up when it has rung violently this many times with no calm between.
pub const LAST_RINGING: u32 = 6;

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
    /// In a robot, whether that move was a smooth one. A path shows little but gravity, friction and the other joints.
    on_a_path: bool,
    /// The size of the recent moves, and the samples between them.
    step: Option<f64>,
    interval: Option<usize>,
    /// Samples since the last plan was asked for, and those of them in which something happened.
    samples: usize,
    events: usize,
    /// Samples until a plan is wanted whatever else happens.
    urgent: Option<usize>,
    /// Samples since the prediction errors became surprising, and the age at which that is next looked into.
    surprised: Option<(usize, usize)>,
}

#[derive(Clone, Debug)]
pub struct Tuner {
    mandate: Mandate,
    history: History,
    schedule: Schedule<Report>,
    gate: SpikeGate,
    cadence: Cadence,
    averager: Averager,
    phase: Phase,
    pub escort: Option<Escort>,
    /// Whether probing is to pause until its robot knows which joints are coupled.
    pub awaits_company: bool,
    /// Whether it is known to be coupled, so that a law of its own is a last resort.
    pub is_coupled: bool,
    pilot: Option<Pilot>,
    /// The plan before, while the present one is on trial, and the moves that the trial still needs.
    understudy: Option<(Box<Plan>, u32)>,
    /// The last model that y was seen to obey.
    vouched: Option<Arc<Fit>>,
    /// Plans that are done with. They wait here, since a tick frees no memory.
    retired: Vec<Box<Plan>>,
    heard: Heard,
    activity: Activity,
    trial: Trial,
    lead: Lead,
    dither: Dither,
    /// Whether the settings have changed since the plan was made.
    outdated: bool,
    /// Whether any sound plan has found a rate limit.
    limited: bool,
    /// Setbacks that no change of the plant explains, and ringings with no calm between them.
    restraint: u32,
    ringings: u32,
    /// Plans and setbacks ever.
    counts: (u64, u64),
    /// The latest sample's y, and that sample with its inputs if this tick completed it.
    output: f64,
    sample: Option<(f64, [f64; Orders::MAX_INPUTS])>,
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
            cadence: Cadence::default(),
            averager: Averager::new(1),
            phase: Phase::Watching,
            escort: None,
            awaits_company: false,
            is_coupled: false,
            pilot: None,
            understudy: None,
            vouched: None,
            retired: Vec::with_capacity(8),
            heard: Heard::default(),
            activity: Activity::default(),
            trial: Trial::default(),
            lead: Lead::default(),
            dither: Dither::new(mandate.excitation.seed),
            outdated: false,
            limited: false,
            restraint: 0,
            ringings: 0,
            counts: (0, 0),
            output: f64::NAN,
            sample: None,
            variance: 0.0,
            decision: (f64::NAN, 0.0),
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

    pub fn join_company(&mut self) {
        self.mandate.in_company = true;
    }

    pub fn reconfigure(&mut self, mandate: Mandate) {
        let mandate = Mandate { in_company: self.mandate.in_company, ..mandate };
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
            self.escort.iter_mut().for_each(|escort| (escort.proven, escort.ringing) = (false, false));
        }
    }

    /// Drops the latest sample's command, so that the baseline law acts until the next sample is complete.
    pub fn stand_by(&mut self) {
        self.decision = (f64::NAN, 0.0);
    }

    pub fn vouch(&mut self) {
        self.vouched = self.pilot.as_ref().map(|pilot| pilot.plan.fit.clone());
    }

    /// Goes back to the model that was vouched for, and leaves its laws to the next plan.
    pub fn revert(&mut self) {
        if let Some((pilot, fit)) = self.pilot.as_mut().zip(self.vouched.as_mut()) {
            std::mem::swap(&mut pilot.plan.fit, fit);
        }
        self.vouch();
        self.unlearn();
    }

    pub fn unlearn(&mut self) {
        self.history.forget(usize::MAX);
        self.schedule.disown();
        (self.activity.urgent, self.activity.surprised, self.trial) = (None, None, Trial::default());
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
    pub fn estimate_state(&mut self, output: f64, inputs: &[f64], learning: bool) -> Prediction {
        match self.schedule.tick() {
            Some((report, true)) if learning || self.outdated => self.adopt(report),
            Some((report, _)) => self.retire(report.plan),
            None => {}
        }
        self.follow_sensor(output);
        let (first, every_tick) = (self.output.is_nan(), self.averager.stride == 1);
        let mut expected = if first { 0.0 } else { self.output };
        if let Some(pilot) = self.pilot.as_mut().filter(|_| every_tick && !first) {
            expected = pilot.predict(inputs);
        }
        let room = self.room().filter(|_| self.mandate.reject_spikes && every_tick);
        let (mut prediction, pardoned) = self.gate.judge(if first { f64::NAN } else { output }, expected, room);
        prediction.error = if first { f64::NAN } else { prediction.error };
        self.history.restore(&pardoned);
        if !prediction.error.is_nan() && !prediction.suspect {
            approach(&mut self.variance, prediction.error.powi(2), 0.01);
        }

        let sample = self.averager.add(if prediction.suspect { f64::NAN } else { output }, inputs);
        self.sample = sample.filter(|(output, _)| !(first && output.is_nan()));
        if let Some((output, means)) = self.sample {
            let inputs = &means[..inputs.len()];
            match &mut self.pilot {
                Some(pilot) if first => pilot.rest(output, inputs),
                Some(pilot) => {
                    (!every_tick).then(|| pilot.predict(inputs));
                    pilot.correct(output);
                }
                None => {}
            }
        }
        prediction
    }

    /// Then keeps the sample, with this many inputs, and asks for a plan if one is due.
    pub fn learn(&mut self, inputs: usize, learning: bool) {
        let Some((output, means)) = self.sample else { return };
        self.remember(output, &means[..inputs]);
        if learning {
            self.consider_planning();
        }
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
                    // A model's noise takes in its misfit to the probing, which a quiet loop does not have.
                    let heard = (self.variance / plan.fit.model().noise_variance).sqrt().min(1.0);
                    let (noise, step) = (EVENT_NOISE * heard * design.noise.0, EVENT_STEP * plan.step);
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

    /// u_k before limits, and the dither to add to it. `baseline` is what the user's own law would command.
    pub fn command(&mut self, reference: f64, baseline: f64, controlling: bool, frozen: bool) -> (f64, f64) {
        if self.sample.is_some() {
            self.note_reference(reference);
            if controlling && matches!(self.phase, Phase::Watching) {
                let (seed, stride) = (self.mandate.excitation.seed, self.averager.stride);
                let probe = match self.escort {
                    Some(escort) => Probe::survey(
                        self.output,
                        seed,
                        escort.telling_hold / f64::from(2 * stride),
                        self.mandate.warm_up / stride,
                    ),
                    None => Probe::new(self.output, seed),
                };
                self.phase = if self.is_proven() { Phase::Engaged } else { Phase::Probing { probe, caught: None } };
            }
            self.decision = match self.phase {
                Phase::Probing { .. } if self.escort.is_some() => (f64::NAN, self.probe_in_company(frozen)),
                _ if self.escort.is_some() => (f64::NAN, 0.0),
                Phase::Watching => {
                    (self.steer(reference).filter(|_| self.sound_pilot().is_some()).unwrap_or(f64::NAN), 0.0)
                }
                Phase::Probing { .. } => self.probe(reference, frozen),
                Phase::GivenUp { caught } => (caught.and_then(|goal| self.steer(goal)).unwrap_or(f64::NAN), 0.0),
                Phase::Engaged => self.control(reference, frozen),
            };
        }
        // The baseline law acts at every tick, however few samples the model takes.
        let (command, dither) = (self.escort.map_or(self.decision.0, |escort| escort.command), self.decision.1);
        let decided = matches!(self.phase, Phase::Engaged) && self.escort.is_none() && self.sample.is_some();
        let by_law = decided || !command.is_nan();
        (if by_law { command } else { baseline + self.centring() }, dither)
    }

    fn steer(&mut self, reference: f64) -> Option<f64> {
        self.pilot.as_ref()?.command(&self.mandate, reference, &mut self.lead)
    }

    fn is_proven(&self) -> bool {
        self.escort.map_or(self.sound_pilot().is_some(), |escort| escort.proven)
    }

    /// Takes the law that leads this joint, if any. With none, the tuner must prove a law of its own.
    pub fn follow(&mut self, escort: Option<Escort>) {
        match (std::mem::replace(&mut self.escort, escort), escort, &self.phase) {
            (Some(_), None, _) => self.restart(false),
            // A plan may come after the probing has been given up.
            (old, Some(new), Phase::GivenUp { .. }) if old.is_none() || new.proven => self.phase = Phase::Engaged,
            _ => {}
        }
    }

    /// Starts probing anew, beside the law that leads this joint.
    pub fn probe_again(&mut self) {
        self.phase = Phase::Watching;
        self.escort.iter_mut().for_each(|escort| escort.proven = false);
    }

    /// What a group's planner needs to know of this joint, besides its sample.
    pub fn news(&self) -> News {
        let (probing, active) = match self.phase {
            Phase::Watching => (!self.is_proven(), self.is_proven()),
            Phase::Probing { caught, .. } => (true, caught.is_some()),
            Phase::GivenUp { .. } | Phase::Engaged => (false, true),
        };
        let surveyed =
            matches!(&self.phase, Phase::Probing { probe, .. } if probe.survey.is_some_and(|left| left <= 0));
        let home = match &self.phase {
            Phase::Probing { probe, .. } if !self.mandate.has_baseline && !probe.is_one_sided(&self.mandate) => {
                Some(probe.home)
            }
            _ => None,
        };
        News { stride: self.averager.stride, home, probing, active: active || surveyed, ..News::default() }
    }

    pub fn mandate(&self) -> &Mandate {
        &self.mandate
    }

    /// Takes the reference as a function of the ticks from now.
    pub fn foresee(&mut self, path: impl Fn(f64) -> f64) {
        if let Some(delay) =
            self.estimate().filter(|_| self.escort.is_none()).map(|estimate| estimate.model.orders.delay)
        {
            self.lead.foresee(|samples| path(samples * f64::from(self.averager.stride)), delay as f64);
        }
    }

    pub fn progress(&self) -> Progress {
        match self.phase {
            _ if self.escort.is_some_and(|escort| escort.ringing) => Progress::Ringing,
            Phase::Engaged if self.ringings >= LAST_RINGING => Progress::Ringing,
            Phase::Engaged => Progress::Ready,
            Phase::Watching if self.is_proven() => Progress::Ready,
            Phase::Watching | Phase::Probing { .. } => Progress::Learning,
            Phase::GivenUp { .. } => {
                let weak = Some(Doubt::WeakResponse { input: 0 });
                Progress::GivenUp(self.pilot.as_ref().map_or(weak, |pilot| pilot.plan.fit.estimate.doubt))
            }
        }
    }

    /// The ticks that a move may take, if a law is in charge and is being watched or replaced.
    pub fn pace(&self) -> Option<u32> {
        if let Some(escort) = self.escort {
            return Some(escort.pace);
        }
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

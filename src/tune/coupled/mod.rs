//! Joints that act on one another. Each joint's own tuner probes, and keeps the joint if the data show no coupling.
//! Those that are coupled are led by one law, made from one model of them all.

mod design;
mod detour;
mod group;
mod law;
mod pilot;
mod planner;
mod rehearsal;
mod slope;

pub use group::Row;
pub use pilot::Pilot;
pub use planner::{Report, Request};

use super::company::{Escort, News};
use super::planner::{SETBACK, TELLING};
use super::tuner::LAST_RINGING;
use super::{Averager, Mandate, history::History, schedule::Schedule};
use crate::control::Lead;
use crate::identify::batch::extremes;
use design::Duty;
use detour::{Detour, Vague};
use pilot::Setback;

/// No fit is tried on fewer rows than this many, and this many more for each joint that a row can have.
const FEWEST_ROWS: (usize, usize) = (50, 6);
/// A fit is made again when the record has grown by this factor.
const GROWTH: f64 = 1.3;
/// A plan is given the time of this many single loops' for each joint, and one made in haste that of the second.
const LOOPS_PER_JOINT: (f64, f64) = (2.0, 1.0);
/// A ringing is forgotten after this many jobs' time without another.
const CALM_DWELLS: usize = 10;
/// A small ringing that new models have not cured this many times is hunting in friction or backlash, and is let be.
const KEEN_SETBACKS: u32 = 2;
/// Something has happened when a y has moved by this share of its room.
const EVENT: f64 = 0.03;
/// A new law is run over about this many past samples, so that it takes over settled.
const RECENT: usize = 200;

#[derive(Clone, Debug)]
pub struct Ensemble {
    mandates: Vec<Mandate>,
    free: Vec<bool>,
    averagers: Vec<Averager>,
    /// Each joint's latest y and command, and its y when something last happened.
    samples: Vec<(f64, f64)>,
    anchors: Vec<f64>,
    /// What a model may rest on, and the last samples whatever they were.
    histories: Vec<History>,
    recent: Vec<History>,
    schedule: Schedule<Report>,
    /// The rows at the last request, whether any since came of probing, and whether only new laws are wanted.
    fitted: usize,
    fresh: bool,
    outdated: bool,
    /// Whether any fit has yet rested on a survey's worth of rows.
    informed: bool,
    /// Whether the laws last asked for were to be made in haste.
    hasty: bool,
    pub pilots: Vec<Pilot>,
    /// Reports that are done with. They wait here, since a tick frees no memory.
    retired: Vec<(Vec<Pilot>, Vec<Option<Vague>>)>,
    /// Whether the pilots are in charge, whether their estimators have a past, and whether they must be proven anew.
    leading: bool,
    started: bool,
    pub doubted: bool,
    /// Whether a whole survey since then has come to nothing.
    baffled: bool,
    /// Whether this tick completed a sample.
    sampled: bool,
    pub detour: Detour,
    /// How far each y has moved while it was probed.
    spans: Vec<f64>,
    pub leads: Vec<Lead>,
    commands: Vec<f64>,
    /// Setbacks ever, those for too much gain, violent ringings with no calm between them, and the samples since the last.
    pub setbacks: u32,
    restraint: u32,
    ringings: u32,
    calm: usize,
}

fn are_precise(pilots: &[Pilot]) -> bool {
    pilots.iter().all(|pilot| pilot.designs.precise)
}

impl Ensemble {
    /// `free` says which joints are under control.
    pub fn new(mandates: Vec<Mandate>, free: Vec<bool>) -> Self {
        let (joints, memory) = (mandates.len(), mandates.iter().map(|mandate| mandate.memory).min().unwrap_or(0));
        Self {
            averagers: vec![Averager::new(1); joints],
            samples: vec![(f64::NAN, 0.0); joints],
            anchors: vec![0.0; joints],
            histories: (0..joints).map(|_| History::new(memory, 1)).collect(),
            recent: (0..joints).map(|_| History::new(RECENT, 1)).collect(),
            schedule: Schedule::default(),
            fitted: 0,
            fresh: false,
            outdated: false,
            informed: false,
            hasty: false,
            pilots: Vec::new(),
            retired: Vec::with_capacity(4),
            leading: false,
            started: false,
            doubted: false,
            baffled: false,
            sampled: false,
            detour: Detour::new(joints, mandates[0].excitation.seed),
            spans: vec![0.0; joints],
            leads: vec![Lead::default(); joints],
            commands: vec![f64::NAN; joints],
            setbacks: 0,
            restraint: 0,
            ringings: 0,
            calm: 0,
            mandates,
            free,
        }
    }

    pub fn stride(&self) -> u32 {
        self.averagers[0].stride
    }

    /// Starts from stored rows, one for each joint that has any.
    pub fn resume(&mut self, rows: Vec<Option<Row>>) {
        let stride = rows.iter().flatten().map(|row| row.estimate.stride).max().unwrap_or(1);
        self.averagers.fill(Averager::new(stride));
        self.pilots = Request { kept: Some(rows), ..self.blank_request(0) }.run().pilots;
        self.leading = !self.pilots.is_empty();
        if self.leading {
            self.detour.end();
        }
    }

    pub fn reconfigure(&mut self, mandates: Vec<Mandate>, free: Vec<bool>) {
        if (&mandates, &free) == (&self.mandates, &self.free) {
            return;
        }
        let orders_changed = mandates.iter().zip(&self.mandates).any(|(new, old)| new.given != old.given);
        (self.mandates, self.free) = (mandates, free);
        self.schedule.disown();
        self.outdated = !self.pilots.is_empty() && !orders_changed;
        if self.outdated || self.histories[0].len() >= self.fewest_rows() {
            self.schedule.want();
        }
    }

    pub fn reset(&mut self) {
        self.schedule.disown();
        *self = Self {
            schedule: std::mem::take(&mut self.schedule),
            ..Self::new(self.mandates.clone(), self.free.clone())
        };
    }

    /// The next sample does not follow on from the last.
    pub fn interrupt(&mut self) {
        self.unlearn();
        let fresh = Averager::new(self.stride());
        self.averagers.fill(fresh);
        self.leads.fill(Lead::default());
        self.recent.iter_mut().for_each(|recent| recent.forget(usize::MAX));
        self.started = false;
        self.detour.homes.fill(None);
    }

    fn unlearn(&mut self) {
        self.histories.iter_mut().for_each(|history| history.forget(usize::MAX));
        (self.fitted, self.fresh) = (0, false);
        if !self.outdated {
            self.schedule.disown();
        }
    }

    /// The laws must be proven anew, by probing. Until then their soft versions hold the robot.
    pub fn doubt(&mut self) {
        self.learn_anew();
        self.ringings = 0;
        self.pilots.iter_mut().for_each(|pilot| pilot.duty = Duty::Soft);
    }

    fn learn_anew(&mut self) {
        self.unlearn();
        (self.doubted, self.baffled) = (true, false);
        self.detour.allow();
    }

    fn fewest_rows(&self) -> usize {
        FEWEST_ROWS.0 + FEWEST_ROWS.1 * self.mandates.len().min(crate::model::Orders::MAX_INPUTS)
    }

    fn survey_rows(&self) -> usize {
        ((self.mandates[0].warm_up / self.stride()) as usize).min(self.mandates[0].memory / 2)
    }

    /// Whether the probing has told enough, and a fit has yet to say which joints are coupled. To go on would only
    /// shake the robot, and a joint's own law would be made blind, with the others' pushes taken for its own doing.
    pub fn is_awaited(&self) -> bool {
        let told = self.histories[0].len() as f64 > GROWTH * self.survey_rows() as f64;
        told && !self.informed && !self.leading && !self.schedule.is_idle()
    }

    /// Takes a tick's news of every joint.
    pub fn observe(&mut self, news: &[News]) {
        if let Some((Report { pilots, mut vague, .. }, counts)) = self.schedule.tick() {
            if counts {
                self.detour.vague.swap_with_slice(&mut vague);
                self.informed |= self.fitted >= self.survey_rows();
            }
            let retired = if counts { self.adopt(pilots) } else { pilots };
            self.retired.push((retired, vague));
        }
        self.follow_stride(news.iter().map(|joint| joint.stride).min().unwrap_or(1));
        for ((joint, averager), sample) in news.iter().zip(&mut self.averagers).zip(&mut self.samples) {
            let mean = averager.add(joint.output, &[joint.command]);
            self.sampled = mean.is_some();
            *sample = mean.map_or(*sample, |(output, commands)| (output, commands[0]));
        }
        if !self.sampled {
            return;
        }
        self.pilots.iter_mut().for_each(|pilot| pilot.drop_members(|joint| news[joint].dropped));
        let (samples, first) = (&self.samples, !self.started);
        self.started =
            self.pilots.iter_mut().fold(true, |all, pilot| pilot.observe(|joint| samples[joint], first) & all);
        // The joints' own laws hold them better than a vague one for all, so that waits while a better may come.
        let ripe = are_precise(&self.pilots) || (self.informed && self.schedule.is_idle());
        self.leading |= ripe && !self.pilots.is_empty() && news.iter().any(|joint| joint.active);
        for (recent, &(output, command)) in self.recent.iter_mut().zip(&self.samples) {
            recent.push(output, &[command], true, usize::MAX);
        }
        let is_ready = |(joint, &free): (&News, &bool)| {
            !free || (joint.learning && joint.controlled && (joint.active || self.leading))
        };
        let ready = news.iter().zip(&self.free).all(is_ready);
        self.detour.advance(ready && self.informed && !self.histories[0].is_full());
        if !self.leading && !self.doubted {
            self.detour.homes.iter_mut().zip(news).for_each(|(home, joint)| *home = joint.home.or(*home));
        }
        let no_more_fits = self.schedule.is_idle() && !self.fresh && !news.iter().any(|joint| joint.probing);
        let judged = (!self.pilots.is_empty() && self.informed) || no_more_fits;
        if ready && judged && !self.detour.is_under_way() {
            self.detour.end();
        }
        self.remember(news);
    }

    fn follow_stride(&mut self, stride: u32) {
        if stride == self.stride() || self.leading {
            return;
        }
        if stride == 2 * self.stride() {
            self.histories.iter_mut().chain(&mut self.recent).for_each(History::coarsen);
        } else {
            self.interrupt();
        }
        self.averagers.fill(Averager::new(stride));
        self.schedule.disown();
        self.fitted /= 2;
        if !self.pilots.is_empty() {
            self.retired.push((std::mem::take(&mut self.pilots), Vec::new()));
        }
    }

    /// Keeps the samples from probing on, for as long as there is room for them all and nothing spoils them. Steps of
    /// the references show the slow motions that probing is too short for. A path shows little but gravity and friction.
    fn remember(&mut self, news: &[News]) {
        let (probing, rows) = (
            news.iter().zip(&self.free).any(|(joint, &free)| free && joint.probing) || self.detour.is_under_way(),
            self.histories[0].len(),
        );
        if news.iter().any(|joint| !joint.learning)
            || (!probing && self.pilots.iter().any(|pilot| pilot.duty == Duty::Paths))
        {
            return if rows > 0 && self.schedule.is_idle() {
                self.unlearn()
            };
        }
        let dwell = self.pilots.iter().map(|pilot| pilot.designs.dwell).max().unwrap_or(RECENT);
        if probing || (rows > 0 && !self.histories[0].is_full()) {
            let mut eventful = probing;
            for ((anchor, &(output, _)), mandate) in self.anchors.iter_mut().zip(&self.samples).zip(&self.mandates) {
                let moved = (output - *anchor).abs() > EVENT * mandate.room(output).unwrap_or(f64::MAX);
                (*anchor, eventful) = (if moved { output } else { *anchor }, eventful || moved);
            }
            // Where the user's weights make noise the whole cost, a rest is worth learning from too.
            let weighed = self.mandates.iter().all(|mandate| mandate.input_weight.is_some());
            for (history, &(output, command)) in self.histories.iter_mut().zip(&self.samples) {
                history.push(output, &[command], eventful, if weighed { usize::MAX } else { dwell });
            }
            self.fresh |= eventful || (weighed && rows as f64 > GROWTH * self.fitted as f64);
        }
        let settled = self.histories[0].quiet > dwell / 4 || (!probing && self.histories[0].is_full());
        let persistent =
            probing || self.fitted < rows && self.mandates.iter().all(|mandate| mandate.excitation.persistent);
        let due = self.fresh
            && persistent
            && (settled || rows as f64 > GROWTH * self.fitted as f64 || (probing && self.histories[0].is_full()));
        if due && rows >= self.fewest_rows() && self.schedule.is_idle() {
            self.schedule.want();
        }
    }

    /// Puts new pilots in charge, unless they are worse or would leave out a joint. Returns those not needed.
    fn adopt(&mut self, mut pilots: Vec<Pilot>) -> Vec<Pilot> {
        let is_led = |pilots: &[Pilot], joint: usize| pilots.iter().any(|pilot| pilot.group.members.contains(&joint));
        let keeps = |joint: usize| !self.free[joint] || !is_led(&self.pilots, joint) || is_led(&pilots, joint);
        let redesigned = std::mem::take(&mut self.outdated);
        // A vague model is the last resort. Even one that no longer fits may hold the robot better.
        let vaguer = self.doubted && !redesigned && !self.baffled && are_precise(&self.pilots) && !are_precise(&pilots);
        if self.leading && (vaguer || !(0..self.free.len()).all(keeps)) {
            self.baffled = self.doubted && self.fitted > self.mandates[0].warm_up as usize;
            return pilots;
        }
        (self.doubted, self.baffled) = (self.doubted && redesigned, false);
        for pilot in &mut pilots {
            pilot.duty = if self.doubted { Duty::Soft } else { Duty::Steps };
            pilot.run_in(&self.recent);
        }
        if self.hasty && !pilots.is_empty() && (self.informed || self.fresh || self.pilots.is_empty()) {
            self.schedule.want();
        }
        std::mem::replace(&mut self.pilots, pilots)
    }

    /// Whether a joint has been found to be coupled, with or without a law for that.
    pub fn is_coupled(&self, joint: usize) -> bool {
        self.detour.vague[joint].is_some() || self.pilots.iter().any(|pilot| pilot.group.members.contains(&joint))
    }

    /// The pilot that leads a joint, and the joint's place in its group.
    pub fn leader(&self, joint: usize) -> Option<(&Pilot, usize)> {
        let all_free = |pilot: &&Pilot| self.leading && pilot.group.members.iter().all(|&member| self.free[member]);
        self.pilots
            .iter()
            .filter(all_free)
            .find_map(|pilot| Some((pilot, pilot.group.members.iter().position(|&member| member == joint)?)))
    }

    /// Puts each joint's detour, if it takes one, in place of its reference.
    pub fn divert(&self, references: &mut [f64]) {
        for (joint, reference) in references.iter_mut().enumerate().filter(|(joint, _)| self.is_diverted(*joint)) {
            let centre = self.detour.homes[joint].unwrap_or(*reference);
            *reference = self.detour.goal(joint, centre, &self.mandates[joint], self.spans[joint]);
        }
    }

    /// Whether a joint is being stepped, or is kept where its probing began until it is known whether it will be.
    pub fn is_diverted(&self, joint: usize) -> bool {
        self.detour.is_taken_by(joint) || (self.detour.homes[joint].is_some() && self.leader(joint).is_some())
    }

    /// Works out the commands for these references. Returns whether a setback has made probing needful.
    pub fn command(&mut self, references: &[f64], on_trial: bool) -> bool {
        if !(self.sampled && self.leading && self.started) {
            return false;
        }
        self.calm += 1;
        let mut rang = false;
        for pilot in &mut self.pilots {
            pilot.command(references, &mut self.leads, &mut self.commands);
            if self.calm > CALM_DWELLS * pilot.designs.dwell {
                self.ringings = 0;
            }
            let fault = on_trial.then(|| pilot.watch(self.setbacks < KEEN_SETBACKS)).flatten();
            if matches!(fault, Some(Setback::GetsAway)) && self.fresh && self.schedule.is_idle() {
                self.schedule.want();
            }
            if let Some(Setback::Rings(ringing)) = fault {
                (self.calm, self.ringings) = (0, self.ringings + u32::from(ringing.violent));
                rang |= pilot.give_way(ringing);
                self.setbacks += 1;
                self.restraint += u32::from(pilot.duty == Duty::Soft);
            }
        }
        if rang {
            self.learn_anew();
        }
        rang
    }

    /// What a joint's own tuner is to know, if the joint is led.
    pub fn escort(&self, joint: usize) -> Option<Escort> {
        let (pilot, place) = self.leader(joint)?;
        let lag = pilot.design().law.regulator.lags[place] * f64::from(self.stride());
        Some(Escort {
            command: if self.started { self.commands[joint] } else { f64::NAN },
            proven: !self.doubted,
            needs_more: self.doubted && self.baffled,
            ringing: self.ringings >= LAST_RINGING,
            telling_hold: (TELLING.0 * lag).max(TELLING.1),
            pace: (pilot.designs.dwell as u32).saturating_mul(self.stride()),
        })
    }

    /// Up to this many of each joint's last commands.
    pub fn last_commands(&self, rows: usize) -> Vec<Vec<f64>> {
        self.histories.iter().map(|history| history.last(rows).map(|(_, commands)| commands[0]).collect()).collect()
    }

    fn blank_request(&self, serial: u64) -> Request {
        Request {
            serial,
            mandates: self.mandates.clone(),
            records: self.histories.iter().map(History::record).collect(),
            kept: None,
            led: self.pilots.iter().filter(|_| self.leading).map(|pilot| pilot.group.members.clone()).collect(),
            stepped: self.detour.has_told(),
            hasty: false,
            free: self.free.clone(),
            stride: self.stride(),
            restraint: SETBACK * f64::from(self.restraint.min(3)),
        }
    }

    /// Each joint's row, if it has one.
    fn rows(&self) -> Vec<Option<Row>> {
        let row = |joint: usize| {
            self.pilots.iter().find_map(|pilot| {
                Some(pilot.group.rows[pilot.group.members.iter().position(|&member| member == joint)?].clone())
            })
        };
        (0..self.free.len()).map(row).collect()
    }

    /// The planning that is wanted, if any. This allocates.
    pub fn request(&mut self) -> Option<Request> {
        let (rows, hasty) = (self.histories[0].len(), self.pilots.is_empty() || !(self.informed || self.outdated));
        let loops = self.mandates.len() as f64 * if hasty { LOOPS_PER_JOINT.1 } else { LOOPS_PER_JOINT.0 };
        let (serial, _) =
            self.schedule.start(if self.outdated { 0 } else { rows }, loops, self.mandates[0].sample_time)?;
        self.retired.clear();
        if !self.outdated {
            (self.fitted, self.fresh) = (rows, false);
        }
        self.hasty = hasty;
        let request = Request { kept: self.outdated.then(|| self.rows()), hasty, ..self.blank_request(serial) };
        for (span, record) in self.spans.iter_mut().zip(&request.records).filter(|_| !self.detour.is_under_way()) {
            *span = record.as_ref().map(|record| extremes(&record.output)).map_or(0.0, |(low, high)| high - low);
        }
        Some(request)
    }

    pub fn deliver(&mut self, report: Report) {
        self.schedule.deliver(report.serial, report);
    }

    pub fn is_waiting(&self) -> bool {
        self.schedule.is_waiting()
    }
}

//! When to ask for a plan, and whether to put it in charge.

use super::probing::{ASTRAY_CLEARANCE, ASTRAY_ROOM};
use super::{Activity, Phase, Tuner};
use crate::identify::batch::FEWEST_ROWS;
use crate::tune::planner::{Plan, Report, Request};
use crate::tune::{design::Caution, pilot::Pilot, trial::Trial};

/// A plan is on trial until the reference has made this many moves.
const TRIAL_MOVES: u32 = 2;

impl Tuner {
    pub(super) fn consider_planning(&mut self) {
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

    pub(super) fn retire(&mut self, plan: Option<Box<Plan>>) {
        self.retired.extend(plan);
    }

    pub(super) fn adopt(&mut self, Report { plan, heard, changed, .. }: Report) {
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

    pub(super) fn dismiss_understudy(&mut self) {
        let understudy = self.understudy.take();
        self.retire(understudy.map(|(plan, _)| plan));
    }
}

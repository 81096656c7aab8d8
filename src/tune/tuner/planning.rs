//! When to ask for a plan, and whether to put it in charge.

use super::probing::{ASTRAY_CLEARANCE, ASTRAY_ROOM};
use super::{Activity, Phase, Tuner};
use crate::identify::batch::FEWEST_ROWS;
use crate::tune::planner::{Plan, Report, Request};
use crate::tune::{
    design::{Caution, Design},
    pilot::Pilot,
    trial::Trial,
};

/// A plan is on trial until the reference has made this many moves.
const TRIAL_MOVES: u32 = 2;
/// A changed plant is looked for in no fewer rows than this.
pub const TELLING_ROWS: usize = 2 * FEWEST_ROWS;

impl Tuner {
    /// Whether a surprise has lasted long enough for another look at it. Each comes twice as late as the last, or
    /// soon after a move.
    fn follow_surprise(&mut self) -> bool {
        let Some(Pilot { plan, surprise, .. }) = self.pilot.as_mut().filter(|_| matches!(self.phase, Phase::Engaged))
        else {
            return false;
        };
        let Some((age, next)) = &mut self.activity.surprised else {
            if surprise.is_great(plan.noise) {
                self.activity.surprised = Some((0, TELLING_ROWS));
            }
            return false;
        };
        *age += 1;
        let due = *age >= *next && self.schedule.is_idle();
        *next *= 1 + usize::from(due);
        let due = due || self.activity.since_move == TELLING_ROWS;
        if *age > 2 * plan.dwell {
            surprise.accept();
            self.activity.surprised = None;
        }
        due && self.is_surprised_by_a_move()
    }

    /// With no move of the reference it may well be a load, which tells more of the law than of the plant.
    fn is_surprised_by_a_move(&self) -> bool {
        let dwell = self.pilot.as_ref().map_or(0, |pilot| pilot.plan.dwell);
        self.activity.surprised.is_some_and(|(age, _)| self.activity.since_move < age + dwell / 4)
    }

    pub(super) fn consider_planning(&mut self) {
        let inquiry = self.follow_surprise();
        let (rows, Activity { samples, events, urgent, .. }) = (self.history.len(), self.activity);
        let due = match (&self.phase, self.sound_pilot()) {
            _ if self.escort.is_some() => false,
            (Phase::GivenUp { .. }, _) => false,
            (Phase::Probing { probe, caught }, _) => {
                let share = if caught.is_some() { 1.0 } else { 0.5 };
                let hurried = self.is_astray(probe, share * ASTRAY_CLEARANCE, share * ASTRAY_ROOM);
                // A pause brings no news, and the robot's plan needs the time.
                let paused = self.awaits_company && caught.is_none() && !hurried;
                !paused && samples > rows / if hurried { 16 } else { 4 }
            }
            (_, None) => events > 0 && samples > rows / 5,
            _ if urgent == Some(0) => true,
            (Phase::Engaged, _) if !self.mandate.excitation.persistent => false,
            _ if self.activity.on_a_path && self.ringings == 0 => false,
            _ if inquiry => true,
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
        let (serial, allowance) = self.schedule.start(self.history.len(), 1.0, self.mandate.sample_time)?;
        self.retired.clear();
        let alarmed = self.activity.urgent.take().is_some() || (self.ringings > 0 && self.activity.surprised.is_some());
        (self.activity.samples, self.activity.events) = (0, 0);
        let in_use = |pilot: &&Pilot| match self.phase {
            Phase::Probing { caught, .. } | Phase::GivenUp { caught } => caught.is_some(),
            Phase::Watching | Phase::Engaged => pilot.plan.sound,
        };
        let pilot = self.pilot.as_ref().filter(in_use);
        let inquiry = self.is_surprised_by_a_move();
        Some(Request {
            serial,
            allowance,
            mandate: self.mandate.clone(),
            record: self
                .history
                .record()
                .filter(|_| !self.activity.on_a_path || alarmed || self.ringings > 0 || pilot.is_none()),
            company: None,
            path: self.activity.on_a_path,
            first_row: self.history.first(),
            recent: if inquiry && self.ringings == 0 {
                self.history.moves().rfind(|start| start + TELLING_ROWS <= self.history.len())
            } else {
                self.history.moves().nth_back(usize::from(self.ringings == 0))
            },
            alarmed,
            limited: self.limited,
            surprised: inquiry,
            earlier: self.pilot.as_ref().map(|pilot| pilot.plan.fit.clone()),
            interval: self.activity.interval,
            incumbent: pilot.map(|pilot| (pilot.plan.fit.clone(), pilot.plan.first_row == self.history.first())),
            redesign: self.outdated
                || pilot.is_some_and(|pilot| pilot.cautious || pilot.plan.restraint != self.restraint),
            bandwidth: pilot.and_then(Pilot::design).map(Design::bandwidth),
            output: if self.output.is_nan() { 0.0 } else { self.output },
            step: self.activity.step,
            choice: self.pilot.as_ref().and_then(|pilot| pilot.plan.designs.as_ref()).map(|[usual, _]| usual.choice),
            other: if matches!(self.phase, Phase::Probing { .. }) { Caution::Wary } else { Caution::Soft },
            stride: self.averager.stride,
            restraint: self.restraint,
        })
    }

    pub fn deliver(&mut self, report: Report) {
        self.schedule.deliver(report.serial, report);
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
        self.limited |= plan.sound && plan.fit.estimate.flaws.rate_limit.is_some();
        if changed {
            self.history.forget(plan.first_row.saturating_sub(self.history.first()) as usize);
            (self.restraint, self.activity.surprised) = (0, None);
            self.dismiss_understudy();
        }
        (self.heard, self.trial, self.counts.0) = (heard, Trial::default(), self.counts.0 + 1);
        // A new plant that came unannounced is met softly, in case it is not so.
        let unannounced = changed && self.pilot.as_ref().is_some_and(|pilot| !pilot.cautious);
        // A ringing that the new model does not explain would only come back.
        let unexplained = !changed && self.ringings > 0 && self.activity.surprised.is_some();
        let cautious = unannounced || unexplained || matches!(self.phase, Phase::Probing { .. });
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

//! The tuner while a plan is in charge, and on trial.

use super::{Phase, Tuner, planning::TELLING_ROWS};
use crate::control::Dither;
use crate::tune::{pilot::Pilot, trial::Fault};

impl Tuner {
    pub(super) fn note_reference(&mut self, reference: f64) {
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
            let on_a_path = self.mandate.in_company && self.escort.is_none() && self.lead.is_on_a_path();
            if std::mem::replace(&mut activity.on_a_path, on_a_path) != on_a_path {
                self.outdated = true;
                self.schedule.disown();
                self.schedule.want();
            }
            self.history.mark(0);
            self.pilot.iter_mut().filter(|_| activity.surprised.is_none()).for_each(|pilot| pilot.surprise.accept());
            match &mut self.understudy {
                Some((_, 0)) => self.dismiss_understudy(),
                Some((_, moves)) => *moves -= 1,
                None => {}
            }
        }
    }

    pub(super) fn change_caution(&mut self, cautious: bool) {
        if let Some(pilot) = &mut self.pilot {
            pilot.cautious = cautious;
            pilot.run_in(&self.history);
        }
    }

    pub(super) fn control(&mut self, reference: f64, frozen: bool) -> (f64, f64) {
        let (command, (low, high)) = (self.steer(reference).unwrap_or(f64::NAN), self.mandate.reach());
        let Some((plan, design)) = self.pilot.as_ref().and_then(|pilot| Some((&pilot.plan, pilot.design()?))) else {
            return (command, 0.0);
        };
        let sample = (self.output, reference, command.max(low).min(high));
        if self.history.quiet > plan.dwell / 4 {
            self.ringings = 0;
        }
        if let Some(fault) = self.trial.watch(
            &design.yardstick(),
            (plan.step, plan.room),
            (low, high),
            sample,
            self.activity.surprised.is_some(),
        ) {
            if fault != Fault::GetsAway {
                self.ringings =
                    if self.trial.is_violent((low, high)) { self.ringings + 1 } else { self.ringings.max(1) };
            }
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
        // The plant may have changed, and only the ringing is sure to have come after that.
        if let (Fault::Rings(samples), false) = (fault, was_soft) {
            self.history.mark(samples + samples / 2);
        }
        let wait = if let Fault::Rings(samples) = fault { samples.max(TELLING_ROWS) } else { 0 };
        self.activity.urgent = Some(self.activity.urgent.map_or(wait, |left| left.min(wait)));
        (self.restraint, self.counts.1) =
            ((self.restraint + u32::from(fault != Fault::GetsAway)).min(3), self.counts.1 + 1);
        self.schedule.disown();
    }
}

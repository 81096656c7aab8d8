//! What can be read of a joint. All of it comes from the one controller in charge of its group.

use super::Tuner;
use crate::auto::group::Phase;
use crate::auto::{Controller, Findings};
use crate::identify::{Doubt, Prediction};
use crate::plan::{Bounds, Duty};

/// A loop is given up when it has rung violently this many times with no calm between.
const LAST_RINGING: u32 = 6;

/// How far tuning has got.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Progress {
    Learning,
    /// Probing has ended, for this lack in the model, or else for lack of a law that is surely stable.
    GivenUp(Option<Doubt>),
    /// It has ended, since two joints answer each other's commands.
    Crossed,
    Ready,
    /// No law has stopped the ringing.
    Ringing,
}

impl Tuner {
    /// The controller that has a row for an output, and that row's place in it.
    pub fn controller(&self, output: usize) -> Option<(&Controller, usize)> {
        let controller = self.groups[self.joints.get(output).map_or(0, |joint| joint.group)].controller.as_deref()?;
        Some((controller, controller.row_of(output)?))
    }

    /// What was expected of an output's last reading, and the variance of such errors.
    pub fn prediction(&self, output: usize) -> (Prediction, f64) {
        (self.channels[output].prediction, self.channels[output].variance)
    }

    pub fn progress(&self, joint: usize) -> Progress {
        let group = self.group(joint);
        match group.phase {
            Phase::Engaged | Phase::OnTrial { .. } if group.ringings >= LAST_RINGING => Progress::Ringing,
            Phase::Engaged | Phase::OnTrial { .. } => Progress::Ready,
            Phase::Observing if group.sound().is_some() => Progress::Ready,
            Phase::Observing | Phase::Probing | Phase::StepTest => Progress::Learning,
            Phase::GivenUp if group.is_crossed() => Progress::Crossed,
            Phase::GivenUp => Progress::GivenUp(match &group.controller {
                Some(controller) => controller.plan.system.rows.iter().find_map(|row| row.fit.estimate.doubt),
                None => Some(Doubt::WeakResponse { input: 0 }),
            }),
        }
    }

    /// The ticks that a move may take, if a law is in charge and is being watched or replaced.
    pub fn pace(&self, joint: usize) -> Option<u32> {
        let group = self.group(joint);
        let in_charge = group.is_engaged() || (group.is_learning() && self.joints[joint].held.is_some());
        in_charge.then(|| (group.dwell() as u32).saturating_mul(self.stride(joint)))
    }

    /// The speed and the acceleration of a joint's reference in seconds, at the time when this tick's command acts.
    pub fn reference_motion(&self, joint: usize) -> [f64; 2] {
        let Some((controller, place)) = self.controller(joint) else { return [0.0; 2] };
        let [_, speed, acceleration] =
            controller.steering.motions[place].map(|part| part * controller.plan.system.units[place]);
        let period = self.specifications[joint].sample_time * f64::from(self.stride(joint));
        let ahead = controller.models[place].orders.delay as f64 + 1.0;
        [(speed + ahead * acceleration) / period, acceleration / (period * period)]
    }

    /// The most that a joint's reference should accelerate, in seconds, for the auxiliary signals' sake.
    pub fn max_acceleration(&self, joint: usize) -> f64 {
        let period = self.specifications[joint].sample_time * f64::from(self.stride(joint));
        self.controller(joint).map_or(f64::INFINITY, |(own, place)| own.plan.accelerations[place] / period.powi(2))
    }

    /// Whether a joint's gearbox, or another's, has been found to ring.
    pub fn is_elastic(&self, joint: usize) -> bool {
        self.controller(joint).is_some_and(|(controller, place)| controller.plan.system.rows[place].resonance.is_some())
    }

    /// Whether a joint's probing waits, for other joints or for a plan.
    pub(super) fn is_resting(&self, joint: usize) -> bool {
        let is_starved = || self.schedules.iter().any(|schedule| schedule.is_starved());
        self.joints[joint].resting || is_starved()
    }

    /// Whether the model in use lacks orders that the user has since asked for.
    pub fn is_refitting(&self, joint: usize) -> bool {
        let lacks = |joint: usize| {
            let own = self.controller(joint).map(|(controller, place)| controller.models[place].orders);
            own.is_some_and(|orders| !self.specifications[joint].given.admits(orders))
        };
        self.group(joint).members.iter().any(lacks)
    }

    pub fn findings(&self, joint: usize) -> Findings {
        let group = self.group(joint);
        let counts = Findings {
            plans: group.plans,
            setbacks: group.setbacks,
            revisions: group.revisions,
            sensor_period: self.channels[joint].sensor_period,
            ..Findings::default()
        };
        let Some((controller, place)) = self.controller(joint) else { return counts };
        let unbounded = self.specifications[joint].bounds == Bounds::default();
        Findings {
            flaws: *controller.flaws(place),
            margins: controller.design().map(|design| design.margins[place]),
            wary: controller.duty() >= Duty::Wary,
            assumed_room: unbounded.then_some(controller.plan.system.units[place]),
            held_back: controller.restraint(place).filter(|_| group.is_engaged()),
            ..counts
        }
    }
}

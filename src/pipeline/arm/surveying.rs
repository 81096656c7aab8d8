//! When an arm is surveyed, and within what limits.

use super::{Arm, effort, is_driven, max_speed, port_of, push};
use crate::arm::{Allowance, Stage};
use crate::auto::{Progress, Tuner};
use crate::pipeline::{Pipeline, Robot, Settings};
use crate::plan::Bounds;

/// The sway keeps to this share of the excursion and of the way to a bound, and to the second of the speed limit.
pub const SWAY: (f64, f64) = (0.5, 0.15);
/// The joints are to follow it for this many seconds on average before the dither, and each for half of that.
const FOLLOWED: f64 = 3.0;
/// The dither has this share of the effort, and would gain the speed limit in no less than these seconds.
const DITHER: (f64, f64) = (0.015, 1.0);

impl Arm {
    fn has_laws(joints: &[Pipeline], tuner: &Tuner) -> bool {
        (0..joints.len()).all(|joint| !is_driven(&joints[joint]) || tuner.progress(joint) != Progress::Learning)
    }

    /// Whether the tuner's laws may take charge.
    pub(super) fn is_ready(&self, joints: &[Pipeline], tuner: &Tuner) -> bool {
        self.is_surveyed && self.survey.stage == Stage::Idle && Self::has_laws(joints, tuner)
    }

    fn allowance(&self, index: usize, joint: &Pipeline) -> Allowance {
        let (settings, [home, _]) = (&joint.settings, self.learner.motion(index));
        let bounds = Bounds([settings.watchdog.min, settings.watchdog.max]);
        let excursion = settings.excitation.excursion.unwrap_or(bounds.excursion(home));
        let side = |sign: f64| home + sign * SWAY.0 * excursion.min(bounds.clearance(home, home + sign));
        let speed = if is_driven(joint) { SWAY.1 * max_speed(settings) } else { 0.0 };
        Allowance { range: [-1.0, 1.0].map(side), speed, acceleration: push(settings) / self.computed.inertia(index) }
    }

    /// The acceleration that the dither adds to a joint.
    pub(super) fn dither(&self, index: usize, settings: &Settings) -> f64 {
        let torque = (DITHER.0 * effort(settings)).min(push(settings) / 3.0);
        (torque / self.computed.inertia(index)).min(max_speed(settings) / DITHER.1) * self.survey.dither(index)
    }

    /// Starts, runs and ends the survey.
    pub(super) fn run_survey(&mut self, joints: &[Pipeline], tuner: &mut Tuner) {
        let driven = || (0..joints.len()).filter(|&index| is_driven(&joints[index]));
        let is_free = |index: usize| {
            port_of(&joints[index]).is_some_and(|port| port.demand.wanted) && !joints[index].supervisor.is_tripped()
        };
        if self.is_ready(joints, tuner) || !self.learner.is_started() || driven().count() == 0 || !driven().all(is_free)
        {
            self.survey.stage = Stage::Idle;
            return;
        }
        if self.survey.stage == Stage::Idle {
            self.joints.fill(Default::default());
            self.work_out(joints);
            let mut allowances = [Allowance::default(); Robot::MAX_JOINTS];
            joints.iter().enumerate().for_each(|(index, joint)| allowances[index] = self.allowance(index, joint));
            self.survey.start(|joint| (self.learner.motion(joint)[0], allowances[joint]));
            self.learner.start_over();
        }
        let followed = || driven().map(|index| self.joints[index].hold.followed / FOLLOWED);
        let has_followed = followed().all(|share| share > 0.5) && followed().sum::<f64>() > driven().count() as f64;
        self.survey.advance(has_followed, Self::has_laws(joints, tuner), joints.iter().any(|joint| joint.frozen));
        self.learner.parameters.is_wary &= !has_followed;
        self.is_surveyed |= self.survey.stage == Stage::Fading;
        match self.survey.stage {
            Stage::Dithering(0) => driven().for_each(|index| {
                self.learner.weakest[index] = self.computed.weakest(&self.learner.parameters, index);
                tuner.allow_for(index, self.learner.weakest[index]);
                tuner.unlearn(index)
            }),
            Stage::Dithering(ticks) if ticks % self.survey.record() == 0 => {
                driven().for_each(|index| tuner.plan_for(index))
            }
            _ => {}
        }
    }
}

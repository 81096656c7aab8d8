//! The one order that is in force, and what ends it. Only taking an order allocates.

use super::{Course, Goal, Interruption, Outcome, Route, Tolerances};
use crate::config::Config;
use crate::pipeline::{Robot, State, Tuning};
use anyhow::{Result, ensure};

/// It is worth saying if a trajectory is to end later than it asked by this many seconds.
const NOTABLE_DELAY: f64 = 0.05;

/// How a trajectory has ended, with the number that it came with unless that has had its outcome already.
pub type Ending = (Option<u64>, Outcome);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stage {
    Following,
    Stopping,
    Over,
}

#[derive(Debug)]
pub struct Orders {
    pub course: Course,
    /// The watch on the latest trajectory. It outlasts that, since a tick frees no memory.
    goal: Option<Goal>,
    stage: Stage,
    number: Option<u64>,
}

/// What taking a trajectory has led to.
pub struct Taken {
    pub replaced: Option<Ending>,
    pub warning: Option<String>,
}

/// Whether a law is there to follow a trajectory. Under manual tuning the baseline law is.
pub fn can_follow(robot: &Robot, config: &Config) -> bool {
    match robot.status().0.state {
        State::WarmingUp | State::Unqualified => config.joints[0].settings.tuning == Tuning::Manual,
        state => state == State::Engaged,
    }
}

impl Orders {
    pub fn new(config: &Config) -> Self {
        Self { course: Course::new(config.sample_time, &config.joints), goal: None, stage: Stage::Over, number: None }
    }

    /// The number of the trajectory in force, until that has had its outcome.
    pub fn number(&self) -> Option<u64> {
        self.number
    }

    /// The watch on the latest trajectory.
    pub fn goal(&self) -> Option<&Goal> {
        self.goal.as_ref()
    }

    /// Takes a new configuration, in place of the `old`.
    #[must_use]
    pub fn reconfigure(&mut self, config: &Config, old: &Config, robot: &mut Robot) -> Option<Ending> {
        let is_tighter = self.course.reconfigure(&config.joints);
        let mut ending = is_tighter.then(|| self.interrupt(Interruption::TighterLimits)).flatten();
        for (index, (new, old)) in config.joints.iter().zip(&old.joints).enumerate() {
            if new.settings.mode != old.settings.mode {
                ending = ending.or(self.interrupt(Interruption::Mode(index)));
                self.course.abandon(index, robot);
                self.stage = Stage::Over;
            }
        }
        ending
    }

    /// Stops whatever is being followed.
    #[must_use]
    pub fn interrupt(&mut self, cause: Interruption) -> Option<Ending> {
        self.stop(Outcome::Interrupted(cause))
    }

    /// Stops the trajectory with this number, if it is in force.
    #[must_use]
    pub fn cancel(&mut self, number: u64) -> Option<Ending> {
        (self.number == Some(number)).then(|| self.stop(Outcome::Cancelled))?
    }

    fn stop(&mut self, outcome: Outcome) -> Option<Ending> {
        let end = self.course.stop();
        self.goal.as_mut().filter(|_| self.stage == Stage::Following)?.cut_short(end);
        self.stage = Stage::Stopping;
        Some((self.number.take(), outcome))
    }

    /// A setpoint has come for some joints. A goal cannot be reached without them; any other trajectory goes on.
    #[must_use]
    pub fn make_way(&mut self, joints: impl Iterator<Item = usize>) -> Option<Ending> {
        let (mut ending, cause) = (None, Interruption::Setpoint);
        for joint in joints {
            if let Some(goal) = self.goal.as_ref().filter(|goal| self.stage != Stage::Over && goal.watches(joint)) {
                ending = match self.number {
                    Some(_) if goal.has_tolerances => self.interrupt(cause),
                    _ => self.number.take().map(|number| (Some(number), Outcome::Interrupted(cause))),
                };
                self.stage = Stage::Over;
            }
            self.course.release(joint);
        }
        ending
    }

    /// Ends what the robot's state no longer allows. To be called after anything that may have changed that.
    #[must_use]
    pub fn supervise(&mut self, robot: &mut Robot, config: &Config) -> Option<Ending> {
        if can_follow(robot, config) {
            return None;
        }
        let state = robot.status().0.state;
        let ending = self.interrupt(Interruption::State(state));
        if !matches!(state, State::WarmingUp | State::Unqualified) {
            self.stage = Stage::Over;
            (0..config.joints.len()).for_each(|joint| self.course.abandon(joint, robot));
        }
        ending
    }

    /// Takes a route, or refuses it and changes nothing. One with tolerances is an action's goal. `now` is the course's
    /// clock, and `stamp` the same moment as a trajectory's stamp would give it.
    pub fn take(
        &mut self,
        route: &Route,
        (number, tolerances): (Option<u64>, Option<&Tolerances>),
        (now, stamp): (f64, i64),
        robot: &Robot,
        config: &Config,
    ) -> Result<Taken> {
        let state = robot.status().0.state;
        ensure!(
            can_follow(robot, config) && (tolerances.is_none() || state == State::Engaged),
            "the state is {}, so it is ignored. Send it again once the state is engaged",
            state.name()
        );
        let lead = (route.stamp != 0).then(|| route.stamp.saturating_sub(stamp) as f64 / 1e9);
        let end = self.course.take(route, (now, lead), tolerances.is_none(), &config.joints, robot)?;
        let start = lead.map_or(self.course.time(), |lead| now + lead);
        let (moves, delay) = (route.paths.iter().any(Option::is_some), end - start - route.duration());
        let replaced = std::mem::replace(&mut self.number, number.filter(|_| moves));
        self.goal = moves.then(|| Goal::new(tolerances, &config.joints, route, [start, end]));
        self.stage = if moves { Stage::Following } else { Stage::Over };
        Ok(Taken {
            replaced: replaced.map(|number| (Some(number), Outcome::Interrupted(Interruption::NewOrder))),
            warning: (moves && delay > NOTABLE_DELAY).then(|| {
                format!(
                    "a trajectory is slowed by {delay:.2} s, to keep within watchdog.max_speed and reference.max_acceleration"
                )
            }),
        })
    }

    /// After a tick.
    #[must_use]
    pub fn judge(&mut self, robot: &Robot, config: &Config) -> Option<Ending> {
        let goal = self.goal.as_mut().filter(|_| self.stage != Stage::Over)?;
        let outcome = goal.judge(&mut self.course, robot, &config.joints)?;
        self.stage = Stage::Over;
        Some((self.number.take(), outcome))
    }
}

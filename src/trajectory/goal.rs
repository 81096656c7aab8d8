//! Whether a trajectory is being followed, and whether a goal has been reached.

use super::{Course, Outcome, Roster, Route, outcome::Breach};
use crate::config::Joint;
use crate::files::printable;
use crate::model::vector::approach;
use crate::pipeline::{Limits, Mode, Motion, Robot};
use anyhow::{Context, Result, bail};

/// Unless it is set, a goal's largest following error is this share of the span of the bounds.
const MAX_ERROR: f64 = 0.025;
/// After a failure each joint backs off by this share of its error. At the obstacle itself it would go on pushing, since
/// the law has taken the obstacle's force for a load.
const BACK_OFF: f64 = 0.1;

/// A control_msgs/JointTolerance: a name, and a position and a velocity.
pub type JointTolerance = (String, [f64; 2]);

/// What a goal asks for. As in the message, 0 is the default and −1 is none.
#[derive(Clone, Debug, Default)]
pub struct Tolerances {
    /// For each of our joints, of the position and the velocity.
    path: Vec<[f64; 2]>,
    goal: Vec<[f64; 2]>,
    time: f64,
}

fn checked(tolerance: f64, field: &str) -> Result<f64> {
    if tolerance >= 0.0 || tolerance == -1.0 {
        return Ok(tolerance);
    }
    bail!("{field} has {tolerance}: give a positive number, 0 for the default, or -1 for none")
}

fn resolved(tolerance: f64, default: f64) -> f64 {
    match tolerance {
        0.0 => default,
        -1.0 => f64::INFINITY,
        given => given,
    }
}

impl Tolerances {
    pub fn new(roster: &Roster, path: &[JointTolerance], goal: &[JointTolerance], time: f64) -> Result<Self> {
        let by_joint = |given: &[JointTolerance], field: &str| {
            let mut all = vec![[0.0; 2]; roster.names().count()];
            for (name, [position, velocity]) in given {
                let joint = roster.index_of(name);
                let joint =
                    joint.with_context(|| format!("{field} names {}, which is not among joints", printable(name)))?;
                all[joint] = [checked(*position, field)?, checked(*velocity, field)?];
            }
            anyhow::Ok(all)
        };
        let time = checked(time, "goal_time_tolerance")?;
        Ok(Self { path: by_joint(path, "path_tolerance")?, goal: by_joint(goal, "goal_tolerance")?, time })
    }
}

/// One joint at one tick.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    /// The reference and its two derivatives.
    pub desired: Motion,
    /// The reference less y, and the rate of that.
    pub error: [f64; 2],
}

#[derive(Clone, Debug)]
struct Watch {
    joint: usize,
    path: [f64; 2],
    goal: [f64; 2],
    lag: f64,
}

/// The watch on one trajectory.
#[derive(Clone, Debug)]
pub struct Goal {
    watches: Vec<Watch>,
    pub progress: Vec<Progress>,
    pub has_tolerances: bool,
    pub start: f64,
    end: f64,
    deadline: f64,
    /// The seconds by which a joint may be late unless the goal says.
    patience: f64,
    /// The time of the last tick that was judged.
    judged: Option<f64>,
}

impl Goal {
    /// For a route that has paths, run from `start` to `end`. With no tolerances, as on the topic, only
    /// `watchdog.max_error` is watched.
    pub fn new(tolerances: Option<&Tolerances>, joints: &[Joint], route: &Route, [start, end]: [f64; 2]) -> Self {
        let watch = |(joint, Joint { settings, tolerances: own, .. }): (usize, &Joint)| {
            let (limits, none) = (Limits::of(settings), f64::INFINITY);
            let both = |given: [f64; 2], default: f64| [resolved(given[0], default), resolved(given[1], none)];
            let (path, goal) = tolerances.map_or(([own.max_error.unwrap_or(none), none], [none; 2]), |given| {
                (
                    both(given.path[joint], own.max_error.unwrap_or(MAX_ERROR * limits.span)),
                    both(given.goal[joint], own.goal),
                )
            });
            Watch { joint, path, goal, lag: limits.lag }
        };
        let usual = joints.iter().map(|joint| joint.tolerances.goal_time).fold(0.0, f64::max);
        Self {
            watches: joints.iter().enumerate().filter(|(joint, _)| route.paths[*joint].is_some()).map(watch).collect(),
            progress: vec![Progress::default(); joints.len()],
            has_tolerances: tolerances.is_some(),
            start,
            end,
            deadline: end + tolerances.map_or(usual, |given| resolved(given.time, usual)),
            patience: usual,
            judged: None,
        }
    }

    /// The trajectory is being stopped, and has until then to come to rest. A joint that is blocked must still give way.
    pub fn cut_short(&mut self, end: f64) {
        (self.end, self.deadline) = (end, end + self.patience);
    }

    pub fn watches(&self, joint: usize) -> bool {
        self.watches.iter().any(|watch| watch.joint == joint)
    }

    fn measure(&mut self, course: &Course, robot: &Robot) {
        let (span, lag) = (self.judged.replace(course.time()).map(|last| course.time() - last), self.watches[0].lag);
        for (joint, (progress, tick)) in self.progress.iter_mut().zip(robot.ticks()).enumerate() {
            let [_, velocity, acceleration] = course.motion(joint).unwrap_or_default();
            progress.desired = [tick.reference, velocity, acceleration];
            // One wild sample is no reason to stop.
            if tick.output.is_nan() || tick.prediction.suspect {
                continue;
            }
            let ([before, rate], error) = (&mut progress.error, tick.reference - tick.output);
            if let Some(span) = span.filter(|&span| span > 0.0) {
                approach(rate, (error - *before) / span, (span / lag).min(1.0));
            }
            *before = error;
        }
    }

    /// After a tick: how it has ended, if it has. If it has failed, the robot comes back to where it is now.
    pub fn judge(&mut self, course: &mut Course, robot: &Robot, joints: &[Joint]) -> Option<Outcome> {
        self.measure(course, robot);
        let (arrived, late) = (course.time() >= self.end, course.time() > self.deadline);
        let breach = |watch: &Watch| {
            let (error, most) = (self.progress[watch.joint].error, if arrived { watch.goal } else { watch.path });
            let part = (0..2).find(|&part| error[part].abs() > most[part])?;
            Some(Breach { joint: watch.joint, is_velocity: part == 1, error: error[part], tolerance: most[part] })
        };
        let Some(breach) = self.watches.iter().find_map(breach) else { return arrived.then_some(Outcome::Succeeded) };
        if arrived && !late {
            return None;
        }
        course.stop();
        // An obstacle may hold several joints, so the present pose is the only one that is known to be free.
        for (index, Progress { desired, error }) in self.progress.iter().enumerate() {
            // A blocked joint may be bouncing, so only the part of its speed that goes with the path counts.
            let speed = (desired[1] - error[1]).max(desired[1].min(0.0)).min(desired[1].max(0.0));
            if joints[index].settings.mode == Mode::Control {
                course.give_way(index, desired[0] - (1.0 + BACK_OFF) * error[0], speed);
            }
        }
        Some(if arrived { Outcome::OffGoal(breach) } else { Outcome::OffPath(breach) })
    }
}

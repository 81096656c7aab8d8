//! The trajectory that a robot is following, sampled at its ticks.

use super::path::{Path, Waypoint};
use crate::config::Joint;
use crate::files::{listed, printable};
use crate::model::vector::usable;
use crate::pipeline::Robot;
use anyhow::{Result, bail, ensure};

/// At each tick the course's time closes this share of its gap to the clock, so that jitter does not shake the path.
const PULL: f64 = 0.02;
/// A gap of more ticks than this is closed at once.
const LONGEST_GAP: f64 = 25.0;

/// A trajectory_msgs/JointTrajectory.
#[derive(Clone, Debug, Default)]
pub struct Trajectory {
    /// When it starts on the loop's clock, or None for at once.
    pub start: Option<f64>,
    pub names: Vec<String>,
    /// The seconds from the start, and the positions, velocities and accelerations, each of which may be empty.
    pub points: Vec<(f64, [Vec<f64>; 3])>,
}

impl Trajectory {
    fn check(&self, now: f64) -> Result<()> {
        for (index, (time, lists)) in self.points.iter().enumerate() {
            let whole = lists.iter().all(|list| list.is_empty() || list.len() == self.names.len());
            ensure!(
                whole && lists.iter().any(|list| !list.is_empty()),
                "point {index} needs a value for each of joint_names"
            );
            ensure!(lists.iter().flatten().all(|&value| usable(value)), "point {index} has a value that is not finite");
            let later = index.checked_sub(1).map_or(*time >= 0.0, |before| *time > self.points[before].0);
            ensure!(later, "time_from_start must increase, and does not at point {index}");
        }
        let end = self.start.zip(self.points.last()).map(|(start, (time, _))| start + time);
        ensure!(
            end.is_none_or(|end| end >= now),
            "it ends in the past: leave its stamp at zero, or check use_sim_time"
        );
        Ok(())
    }

    fn column_of(&self, joint: &Joint) -> Option<usize> {
        match joint.name_in_messages() {
            Some(name) => self.names.iter().position(|other| other == name),
            None => (self.names.len() == 1).then_some(0),
        }
    }

    fn waypoints(&self, column: usize, start: f64) -> Vec<Waypoint> {
        let waypoint = |(time, lists): &(f64, [Vec<f64>; 3])| {
            let [position, velocity, acceleration] = lists.each_ref().map(|list| list.get(column).copied());
            Waypoint { time: start + time, position, velocity, acceleration }
        };
        self.points.iter().map(waypoint).collect()
    }
}

#[derive(Debug)]
pub struct Course {
    period: f64,
    /// The time of the latest tick.
    time: f64,
    /// Each joint's path while it lasts, and which derivative of it is the reference.
    paths: Vec<Option<Path>>,
    derivatives: Vec<usize>,
}

impl Course {
    pub fn new(period: f64, joints: &[Joint]) -> Self {
        let derivatives = joints.iter().map(|joint| joint.follows_velocities().into()).collect();
        Self { period, time: f64::NEG_INFINITY, paths: vec![None; joints.len()], derivatives }
    }

    /// Counts ticks that were not made.
    pub fn skip(&mut self, ticks: u64) {
        self.time += ticks as f64 * self.period;
    }

    /// Moves on to a tick that is made at `now` on the clock.
    pub fn advance(&mut self, now: f64) {
        self.skip(1);
        let gap = now - self.time;
        self.time = if gap.abs() > LONGEST_GAP * self.period { now } else { self.time + PULL * gap };
    }

    /// Takes a trajectory whole, or refuses it and changes nothing. A joint that it does not name stops, and one that
    /// is on no path starts from its `standing` value.
    pub fn take(&mut self, trajectory: &Trajectory, joints: &[Joint], standing: impl Fn(usize) -> f64) -> Result<()> {
        trajectory.check(self.time)?;
        let columns: Vec<Option<usize>> = joints.iter().map(|joint| trajectory.column_of(joint)).collect();
        let concerns_us = trajectory.points.is_empty() || columns.iter().any(Option::is_some);
        ensure!(concerns_us, "none of its joints is ours: it names {}", listed(&trajectory.names));
        let path = |(index, joint): (usize, &Joint)| {
            let (derivative, mut at_rest) = (self.derivatives[index], [0.0; 3]);
            let Some(column) = columns[index].filter(|_| !trajectory.points.is_empty()) else {
                return Ok(None);
            };
            at_rest[derivative] = standing(index);
            let from = self.paths[index].as_ref().map_or(at_rest, |path| path.at(self.time));
            let path = Path::new(self.time, from, &trajectory.waypoints(column, trajectory.start.unwrap_or(self.time)));
            let (min, max) = joint.settings.bounds();
            let is_outside = |value: &f64| !joint.settings.unwrap_angle && !(min..=max).contains(value);
            if let Some(value) = path.checkpoints().map(|time| path.at(time)[derivative]).find(is_outside) {
                let name = printable(&trajectory.names[column]);
                bail!("it takes {name} to {value}, outside watchdog.min and watchdog.max: check its units");
            }
            Ok(Some(path))
        };
        let paths: Vec<Option<Path>> = joints.iter().enumerate().map(path).collect::<Result<_>>()?;
        self.abandon();
        self.paths.iter_mut().zip(paths).for_each(|(old, new)| *old = new.or(old.take()));
        Ok(())
    }

    /// Stops every joint that is on a path.
    pub fn abandon(&mut self) {
        for path in self.paths.iter_mut().flatten() {
            path.stop(self.time);
        }
    }

    /// Before a tick: gives each joint that is on a path its reference, and shows the robot what is to come. A joint
    /// that has been given another reference leaves its path.
    pub fn steer(&mut self, robot: &mut Robot, references: &mut [f64]) {
        for (joint, (slot, reference)) in self.paths.iter_mut().zip(references).enumerate() {
            slot.take_if(|_| !reference.is_nan());
            let Some(path) = slot else { continue };
            let ahead = |ticks: f64| path.at(self.time + ticks * self.period)[self.derivatives[joint]];
            robot.foresee(joint, ahead);
            *reference = ahead(0.0);
            slot.take_if(|path| self.time >= path.end());
        }
    }
}

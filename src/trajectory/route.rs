//! A trajectory as it comes, and the checks that do not depend on where the robot is.

use super::path::{Path, Waypoint};
use crate::config::{Config, Urdf, nearest, suggestion};
use crate::files::{listed, printable};
use crate::model::vector::usable;
use crate::pipeline::Mode;
use anyhow::{Result, bail, ensure};
use std::sync::Arc;

const MOST_POINTS: usize = 50_000;
/// A goal's last point may have this speed, which is what rounding leaves.
const AT_REST: f64 = 1e-6;

/// A trajectory_msgs/JointTrajectory.
#[derive(Clone, Debug, Default)]
pub struct Trajectory {
    /// In nanoseconds of ROS time. 0 is at once.
    pub stamp: i64,
    /// The joints, in the order of each point's values.
    pub names: Vec<String>,
    /// The seconds from the start, and the positions, velocities and accelerations, each of which may be empty.
    pub points: Vec<(f64, [Vec<f64>; 3])>,
}

/// A trajectory that is sound in itself.
#[derive(Clone, Debug)]
pub struct Route {
    pub stamp: i64,
    /// For each of our joints, its path if it is named. All have the same times. With none, the route is a stop.
    pub paths: Vec<Option<Arc<Path>>>,
}

impl Route {
    /// The seconds from its start to its last point.
    pub fn duration(&self) -> f64 {
        self.paths.iter().flatten().next().and_then(|path| path.points.last()).map_or(0.0, |point| point.time)
    }
}

#[derive(Clone, Debug)]
struct Member {
    /// None for a single loop that knows no name, and takes any trajectory of one joint.
    name: Option<String>,
    controlled: bool,
    wraps: bool,
    follows_velocities: bool,
}

/// The joints that a message may name.
#[derive(Clone, Debug)]
pub struct Roster {
    members: Vec<Member>,
    urdf: Urdf,
}

fn hint(name: &str, ours: &[&str]) -> String {
    let related = |near: &&str| name.contains(*near) || near.contains(name);
    match nearest(name, ours.iter().copied()).filter(related).or_else(|| suggestion(name, ours.iter().copied())) {
        Some(near) => format!("did you mean {}?", printable(near)),
        None => format!("choose from {}", listed(ours)),
    }
}

impl Trajectory {
    fn check(&self) -> Result<()> {
        for (index, (time, lists)) in self.points.iter().enumerate() {
            let whole = lists.iter().all(|list| list.is_empty() || list.len() == self.names.len());
            ensure!(
                whole && lists.iter().any(|list| !list.is_empty()),
                "point {index} needs a value for each of joint_names"
            );
            ensure!(lists.iter().flatten().all(|&value| usable(value)), "point {index} has a value that is not finite");
            ensure!(
                lists[0].is_empty() || !self.points[0].1[0].is_empty(),
                "point {index} has positions, and the first has none"
            );
            let later = index.checked_sub(1).map_or(*time >= 0.0, |before| *time > self.points[before].0);
            ensure!(later, "time_from_start must increase, and does not at point {index}");
        }
        Ok(())
    }

    fn waypoints(&self, column: usize) -> impl Iterator<Item = Waypoint> {
        self.points.iter().map(move |(time, lists)| {
            let [position, velocity, acceleration] = lists.each_ref().map(|list| list.get(column).copied());
            Waypoint { time: *time, position, velocity, acceleration }
        })
    }
}

impl Roster {
    pub fn of(config: &Config) -> Self {
        let member = |joint: &crate::config::Joint| Member {
            name: joint.name_in_messages().map(String::from),
            controlled: joint.settings.mode == Mode::Control,
            wraps: joint.settings.unwrap_angle && !joint.follows_velocities(),
            follows_velocities: joint.follows_velocities(),
        };
        Self { members: config.joints.iter().map(member).collect(), urdf: config.urdf.clone() }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.members.iter().map(|member| member.name.as_deref().unwrap_or_default())
    }

    pub fn index_of(&self, name: &str) -> Option<usize> {
        self.members.iter().position(|member| member.name.as_deref().is_none_or(|own| own == name))
    }

    /// The names that are neither ours nor the URDF's, and our controlled joints that are not named.
    fn mismatch<'a>(&'a self, names: &'a [String]) -> (impl Iterator<Item = &'a String>, Vec<&'a str>) {
        let in_urdf = |name: &str| self.urdf.description().is_some_and(|urdf| urdf.has_joint(name));
        let ours = self.members.iter().filter(|member| member.controlled).filter_map(|member| member.name.as_deref());
        let left_out = ours.filter(|own| !names.iter().any(|name| name == own)).collect();
        (names.iter().filter(move |name| self.index_of(name).is_none() && !in_urdf(name)), left_out)
    }

    /// A message of setpoints may name any other joints, but none that looks like one of ours that it leaves out.
    pub fn check_spelling(&self, names: &[String]) -> Result<()> {
        let (mut strangers, left_out) = self.mismatch(names);
        match strangers.find_map(|name| Some((name, suggestion(name, left_out.iter().copied())?))) {
            Some((name, ours)) => bail!("there is no joint {}: did you mean {}?", printable(name), printable(ours)),
            None => Ok(()),
        }
    }

    /// Each of our joints' place among the names. Several nodes may share a topic, so other joints may be named too,
    /// unless one of them is unknown while one of ours is left out.
    fn columns(&self, names: &[String]) -> Result<Vec<Option<usize>>> {
        let column = |member: &Member| match &member.name {
            Some(own) => names.iter().position(|name| name == own),
            None => (names.len() == 1).then_some(0),
        };
        let columns: Vec<Option<usize>> = self.members.iter().map(column).collect();
        ensure!(
            names.is_empty() || columns.iter().any(Option::is_some),
            "none of its joints is ours: it names {}",
            listed(names)
        );
        for &column in columns.iter().flatten() {
            ensure!(!names[column + 1..].contains(&names[column]), "it names {} twice", printable(&names[column]));
        }
        let (mut strangers, left_out) = self.mismatch(names);
        match strangers.next().filter(|_| !left_out.is_empty()) {
            Some(name) => bail!("there is no joint {}: {}", printable(name), hint(name, &left_out)),
            None => Ok(columns),
        }
    }

    pub fn route(&self, trajectory: &Trajectory) -> Result<Route> {
        let (columns, points) = (self.columns(&trajectory.names)?, trajectory.points.len());
        ensure!(
            points <= MOST_POINTS,
            "it has {points} points, and the most is {MOST_POINTS}: thin it out or split it"
        );
        let moves_any = self.members.iter().zip(&columns).any(|(member, column)| member.controlled && column.is_some());
        let only_observes = self.members.iter().all(|member| !member.controlled);
        ensure!(points == 0 || moves_any || only_observes, "the joints that it names are only observed");
        trajectory.check()?;
        let path = |(member, column): (&Member, Option<usize>)| {
            let column = column.filter(|_| points > 0 && member.controlled)?;
            Some(Arc::new(Path::new(trajectory.waypoints(column), member.wraps)))
        };
        Ok(Route { stamp: trajectory.stamp, paths: self.members.iter().zip(columns).map(path).collect() })
    }

    /// The same for an action's goal, whose success would vouch for every joint that it names.
    pub fn goal_route(&self, trajectory: &Trajectory) -> Result<Route> {
        let Some((_, [_, last_velocities, _])) = trajectory.points.last() else { bail!("it has no points") };
        for (column, name) in trajectory.names.iter().enumerate() {
            let Some(member) = self.index_of(name).map(|index| &self.members[index]) else {
                bail!("{} is not among joints: {}", printable(name), hint(name, &self.names().collect::<Vec<_>>()));
            };
            ensure!(member.controlled, "{} is only observed: set its mode to control", printable(name));
            let placed = trajectory.points.iter().all(|(_, [positions, ..])| !positions.is_empty());
            ensure!(placed || member.follows_velocities, "every point needs positions");
            let moves = last_velocities.get(column).is_some_and(|velocity| velocity.abs() > AT_REST);
            ensure!(!moves, "{} still moves at its last point: end with a velocity of 0", printable(name));
        }
        self.route(trajectory)
    }
}

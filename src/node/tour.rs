//! Takes a rig's arm through its waypoints as MoveIt would: one goal at a time, from where the arm is, with no stamp
//! and no tolerances.

use anyhow::Result;
use r2r::sensor_msgs::msg::JointState;
use r2r::trajectory_msgs::msg::{JointTrajectory, JointTrajectoryPoint};
#[cfg(feature = "action")]
use {
    futures::{FutureExt, future::LocalBoxFuture},
    r2r::control_msgs::action::FollowJointTrajectory::{Action, Goal},
};

/// Sends moves to the action.
#[cfg(feature = "action")]
struct Client {
    action: r2r::ActionClient<Action>,
    succeeds: Option<LocalBoxFuture<'static, bool>>,
}

#[cfg(feature = "action")]
impl Client {
    fn new(node: &mut r2r::Node) -> Result<Self> {
        Ok(Self { action: node.create_action_client("armax_lqg/follow_joint_trajectory")?, succeeds: None })
    }

    fn send(&mut self, trajectory: JointTrajectory) -> Result<()> {
        let answer = self.action.send_goal_request(Goal { trajectory, ..Default::default() })?;
        let succeeds = async move {
            let Ok((_goal, result, _)) = answer.await else { return false };
            result.await.is_ok_and(|(status, _)| status == r2r::GoalStatus::Succeeded)
        };
        self.succeeds = Some(succeeds.boxed_local());
        Ok(())
    }

    /// Whether the last move has succeeded, once it has ended.
    fn outcome(&mut self, _overdue: bool) -> Option<bool> {
        self.succeeds.as_mut()?.now_or_never().inspect(|_| self.succeeds = None)
    }
}

/// Where there is no action, a move goes to the topic, and is taken to succeed.
#[cfg(not(feature = "action"))]
struct Client(r2r::Publisher<JointTrajectory>);

#[cfg(not(feature = "action"))]
impl Client {
    fn new(node: &mut r2r::Node) -> Result<Self> {
        Ok(Self(node.create_publisher("armax_lqg/joint_trajectory", r2r::QosProfile::default())?))
    }

    fn send(&mut self, trajectory: JointTrajectory) -> Result<()> {
        Ok(self.0.publish(&trajectory)?)
    }

    fn outcome(&mut self, overdue: bool) -> Option<bool> {
        overdue.then_some(true)
    }
}

pub struct Tour {
    client: Client,
    waypoints: Vec<Vec<f64>>,
    /// In seconds: when it begins, and how long a move takes.
    start: f64,
    step: f64,
    /// The waypoint to go to, and when it was last sent.
    next: usize,
    sent: Option<f64>,
}

impl Tour {
    /// The first waypoint is where the arm starts.
    pub fn new(node: &mut r2r::Node, waypoints: Vec<Vec<f64>>, start: f64, step: f64) -> Result<Self> {
        Ok(Self { client: Client::new(node)?, waypoints, start, step, next: 1, sent: None })
    }

    /// Takes each reading with its time. A move that has failed is tried again after twice its time.
    pub fn advance(&mut self, seconds: f64, reading: &JointState) -> Result<()> {
        if seconds < self.start {
            (self.next, self.sent) = (1, None);
            return Ok(());
        }
        if let Some(sent) = self.sent {
            let succeeded = self.client.outcome(seconds >= sent + self.step) == Some(true);
            self.next += usize::from(succeeded);
            self.sent.take_if(|_| succeeded || seconds >= sent + 2.0 * self.step);
        }
        let Some(waypoint) = self.waypoints.get(self.next).filter(|_| self.sent.is_none()) else { return Ok(()) };
        let point = |(positions, time): (&Vec<f64>, f64)| {
            let rest = vec![0.0; positions.len()];
            let mut point = JointTrajectoryPoint { positions: positions.clone(), ..Default::default() };
            (point.velocities, point.accelerations) = (rest.clone(), rest);
            (point.time_from_start.sec, point.time_from_start.nanosec) = (time as i32, (time.fract() * 1e9) as u32);
            point
        };
        let points = [(&reading.position, 0.0), (waypoint, self.step)].map(point).into();
        self.sent = Some(seconds);
        self.client.send(JointTrajectory { joint_names: reading.name.clone(), points, ..Default::default() })
    }
}

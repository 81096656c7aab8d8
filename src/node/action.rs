//! ~/follow_joint_trajectory, served as its three services and two topics.
//!
//! r2r's own server reads freed memory when it is asked for an unknown goal's result, never forgets a goal, and cannot
//! end one in any other way once a cancel has been accepted.

use super::desk::{Order, Report, convert, seconds};
use super::{Mailbox, graph::Graph};
use crate::pipeline::Motion;
use crate::trajectory::{Outcome, Progress, Roster, Route, Tolerances};
use anyhow::{Result, ensure};
use r2r::action_msgs::msg::{GoalInfo, GoalStatus, GoalStatusArray};
use r2r::action_msgs::srv::CancelGoal;
use r2r::builtin_interfaces::msg::{Duration, Time};
use r2r::control_msgs::action::FollowJointTrajectory::{self as Action, GetResult, SendGoal};
use r2r::control_msgs::msg::JointTolerance;
use r2r::trajectory_msgs::msg::JointTrajectoryPoint;
use r2r::{Publisher, QosProfile, ServiceRequest, WrappedServiceTypeSupport};

const NAME: &str = "~/follow_joint_trajectory";
/// The results of this many goals are kept.
const KEPT: usize = 100;
/// DDS gives up a reply after 0.1 s if it has not yet discovered the caller. It is tried this many times.
const TRIES: usize = 10;

// The constants of action_msgs/GoalStatus, of action_msgs/CancelGoal and of the action's result.
const UNKNOWN: i8 = 0;
const EXECUTING: i8 = 2;
const CANCELING: i8 = 3;
const SUCCEEDED: i8 = 4;
const CANCELED: i8 = 5;
const ABORTED: i8 = 6;
const ERROR_NONE: i8 = 0;
const ERROR_REJECTED: i8 = 1;
const ERROR_UNKNOWN_GOAL_ID: i8 = 2;
const ERROR_GOAL_TERMINATED: i8 = 3;
const SUCCESSFUL: i32 = 0;
const INVALID_GOAL: i32 = -1;
const PATH_TOLERANCE_VIOLATED: i32 = -4;
const GOAL_TOLERANCE_VIOLATED: i32 = -5;

fn respond<T: WrappedServiceTypeSupport + 'static>(request: &ServiceRequest<T>, response: &T::Response) {
    if !(0..TRIES).any(|_| request.clone().respond(response.clone()).is_ok()) {
        log::warn!("a client of the action went away before its answer");
    }
}

/// A goal that was accepted.
struct Record {
    number: u64,
    status: GoalStatus,
    result: Option<Action::Result>,
    /// Those who wait for the result.
    waiting: Vec<ServiceRequest<GetResult::Service>>,
}

pub struct Server {
    goals: Mailbox<ServiceRequest<SendGoal::Service>>,
    cancels: Mailbox<ServiceRequest<CancelGoal::Service>>,
    results: Mailbox<ServiceRequest<GetResult::Service>>,
    feedback: Publisher<Action::FeedbackMessage>,
    status: Publisher<GoalStatusArray>,
    count: u64,
    /// The goals that the loop has yet to accept or reject.
    offered: Vec<(u64, ServiceRequest<SendGoal::Service>)>,
    records: Vec<Record>,
}

fn prepare(goal: Action::Goal, roster: &Roster) -> Result<(Route, Tolerances)> {
    ensure!(goal.multi_dof_trajectory.points.is_empty(), "it has a multi_dof_trajectory, which is not supported");
    let listed = |given: Vec<JointTolerance>| -> Vec<_> {
        given.into_iter().map(|tolerance| (tolerance.name, [tolerance.position, tolerance.velocity])).collect()
    };
    let route = roster.goal_route(&convert(goal.trajectory))?;
    let (path, end, time) =
        (listed(goal.path_tolerance), listed(goal.goal_tolerance), seconds(&goal.goal_time_tolerance));
    Ok((route, Tolerances::new(roster, &path, &end, time)?))
}

fn feedback(stamp: Time, elapsed: f64, progress: &[Progress], roster: &Roster) -> Action::Feedback {
    let time = Duration { sec: elapsed.floor() as i32, nanosec: ((elapsed - elapsed.floor()) * 1e9) as u32 };
    let point = |derivatives: usize, of: fn(&Progress) -> Motion| {
        let [positions, velocities, accelerations] =
            [0, 1, 2].map(|part| progress.iter().filter(|_| part < derivatives).map(|joint| of(joint)[part]).collect());
        JointTrajectoryPoint { positions, velocities, accelerations, time_from_start: time.clone(), effort: Vec::new() }
    };
    Action::Feedback {
        header: r2r::std_msgs::msg::Header { stamp, frame_id: String::new() },
        joint_names: roster.names().map(String::from).collect(),
        desired: point(3, |joint| joint.desired),
        actual: point(2, |Progress { desired, error }| [desired[0] - error[0], desired[1] - error[1], 0.0]),
        error: point(2, |Progress { error, .. }| [error[0], error[1], 0.0]),
        ..Default::default()
    }
}

impl Server {
    pub fn new(node: &mut r2r::Node, graph: &Graph) -> Result<Self> {
        let name = |part: &str| graph.resolve(&format!("{}/_action/{part}", graph.resolve(NAME)));
        let qos = QosProfile::services_default;
        Ok(Self {
            goals: Mailbox::new(node.create_service(&name("send_goal"), qos().keep_last(KEPT))?),
            cancels: Mailbox::new(node.create_service(&name("cancel_goal"), qos().keep_last(KEPT))?),
            results: Mailbox::new(node.create_service(&name("get_result"), qos().keep_last(KEPT))?),
            feedback: node.create_publisher(&name("feedback"), QosProfile::default())?,
            status: node.create_publisher(&name("status"), QosProfile::default().keep_last(1).transient_local())?,
            count: 0,
            offered: Vec::new(),
            records: Vec::new(),
        })
    }

    /// Whether it expects nothing from the loop.
    pub fn is_idle(&self) -> bool {
        self.offered.is_empty() && self.records.iter().all(|record| record.result.is_some())
    }

    /// Answers what it can of the last spin's requests, and gives the rest to be asked of the loop.
    pub fn serve(&mut self, roster: &Roster) -> Vec<Order> {
        let mut orders: Vec<Order> = self.goals.take().map(|request| self.offer(request, roster)).into_iter().collect();
        if let Some(request) = self.cancels.take() {
            orders.extend(self.cancel(&request).into_iter().map(Order::Cancel));
        }
        if let Some(request) = self.results.take() {
            match self.records.iter_mut().find(|record| record.status.goal_info.goal_id == request.message.goal_id) {
                Some(Record { result: Some(result), status, .. }) => {
                    respond(&request, &GetResult::Response { status: status.status, result: result.clone() })
                }
                Some(record) => record.waiting.push(request),
                None => respond(&request, &GetResult::Response { status: UNKNOWN, ..Default::default() }),
            }
        }
        orders
    }

    fn offer(&mut self, mut request: ServiceRequest<SendGoal::Service>, roster: &Roster) -> Order {
        let (goal, id) = (std::mem::take(&mut request.message.goal), &request.message.goal_id);
        let used = self.records.iter().any(|record| record.status.goal_info.goal_id == *id)
            || self.offered.iter().any(|(_, other)| other.message.goal_id == *id);
        let prepared = if used { Err(anyhow::anyhow!("its id has been used before")) } else { prepare(goal, roster) };
        self.count += 1;
        self.offered.push((self.count, request));
        Order::Goal(self.count, prepared)
    }

    /// An id of zeros and a stamp of zero mean all goals, and any other stamp those that were accepted by then.
    fn cancel(&mut self, request: &ServiceRequest<CancelGoal::Service>) -> Vec<u64> {
        let GoalInfo { goal_id, stamp } = &request.message.goal_info;
        let (by_id, before) = (goal_id.uuid.iter().any(|&byte| byte != 0), i64::from(stamp.clone()));
        let is_meant = |GoalInfo { goal_id: id, stamp }: &GoalInfo| {
            id == goal_id || if before == 0 { !by_id } else { i64::from(stamp.clone()) <= before }
        };
        let (mut numbers, mut goals_canceling) = (Vec::new(), Vec::new());
        for Record { number, status, .. } in self.records.iter_mut().filter(|record| record.result.is_none()) {
            if is_meant(&status.goal_info) {
                status.status = CANCELING;
                numbers.push(*number);
                goals_canceling.push(status.goal_info.clone());
            }
        }
        let return_code = match self.records.iter().any(|record| record.status.goal_info.goal_id == *goal_id) {
            _ if !numbers.is_empty() => ERROR_NONE,
            true => ERROR_GOAL_TERMINATED,
            false if by_id => ERROR_UNKNOWN_GOAL_ID,
            false => ERROR_REJECTED,
        };
        respond(request, &CancelGoal::Response { return_code, goals_canceling });
        self.publish_status();
        numbers
    }

    pub fn report(&mut self, report: Report, roster: &Roster) {
        match report {
            Report::Verdict(number, accepted) => self.decide(number, accepted),
            Report::Ended(number, outcome, cause) => self.end(number, outcome, cause),
            Report::Feedback(number, stamp, elapsed, progress) => {
                let Some(record) = self.records.iter().find(|record| record.number == number) else { return };
                let (goal_id, feedback) =
                    (record.status.goal_info.goal_id.clone(), feedback(stamp, elapsed, &progress, roster));
                // r2r logs a failure itself.
                let _ = self.feedback.publish(&Action::FeedbackMessage { goal_id, feedback });
            }
            Report::Roster(_) => {}
        }
    }

    fn decide(&mut self, number: u64, accepted: Option<Time>) {
        let Some(place) = self.offered.iter().position(|(offered, _)| *offered == number) else { return };
        let (_, request) = self.offered.remove(place);
        respond(
            &request,
            &SendGoal::Response { accepted: accepted.is_some(), stamp: accepted.clone().unwrap_or_default() },
        );
        let Some(stamp) = accepted else { return };
        let status = GoalStatus { goal_info: GoalInfo { goal_id: request.message.goal_id, stamp }, status: EXECUTING };
        self.records.push(Record { number, status, result: None, waiting: Vec::new() });
        // Only the newest goal can still be running.
        self.records.drain(..self.records.len().saturating_sub(KEPT));
        self.publish_status();
    }

    fn end(&mut self, number: u64, outcome: Outcome, error_string: String) {
        let Some(record) = self.records.iter_mut().find(|record| record.number == number) else { return };
        let (status, error_code) = match outcome {
            Outcome::Succeeded => (SUCCEEDED, SUCCESSFUL),
            Outcome::Cancelled => (CANCELED, SUCCESSFUL),
            Outcome::Interrupted(_) => (ABORTED, INVALID_GOAL),
            Outcome::OffPath(_) => (ABORTED, PATH_TOLERANCE_VIOLATED),
            Outcome::OffGoal(_) => (ABORTED, GOAL_TOLERANCE_VIOLATED),
        };
        let response = GetResult::Response { status, result: Action::Result { error_code, error_string } };
        record.waiting.drain(..).for_each(|request| respond(&request, &response));
        (record.status.status, record.result) = (status, Some(response.result));
        self.publish_status();
    }

    fn publish_status(&self) {
        let status_list = self.records.iter().map(|record| record.status.clone()).collect();
        let _ = self.status.publish(&GoalStatusArray { status_list });
    }

    /// Rejects the goals that the loop has not seen.
    pub fn close(&mut self) {
        self.offered.drain(..).for_each(|(_, request)| respond(&request, &SendGoal::Response::default()));
    }
}

//! Many joints under one supervisor.

#[cfg(feature = "cli")]
mod steering;
mod tick;
mod view;

use super::{Mode, Pipeline, Reason, Settings, State, Status, Tick, supervisor::Law};
use crate::model::Source;
use crate::tune::coupled::{self, Ensemble};
use crate::tune::{Mandate, News, Report, Request, Row};
use crate::{Error, error::require};

/// A [`Pipeline`] for each joint. A trip of one brings all to a controlled stop. A tick allocates nothing.
///
/// ```
/// use armax_lqg::pipeline::{Pipeline, Robot, Settings, State};
///
/// let joint = Pipeline::new(Settings::default())?;
/// let mut robot = Robot::new(vec![joint.clone(), joint])?;
/// assert_eq!(robot.tick(&[0.5, -1.0], &[0.0, 0.0], &[0.0, 0.0]).len(), 2);
/// assert_eq!(robot.status().0.state, State::Observing);
/// # Ok::<(), armax_lqg::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Robot {
    joints: Vec<Pipeline>,
    ticks: Vec<Tick>,
    /// Whether each joint's sensor has been heard since all were last lost.
    heard: Vec<bool>,
    /// Under automatic tuning, with more than one joint.
    ensemble: Option<Ensemble>,
    /// Room for a tick to work in.
    laws: Vec<Law>,
    goals: Vec<f64>,
    news: Vec<News>,
}

#[derive(Clone, Debug)]
enum Work<J, G> {
    Joint(usize, J),
    Groups(G),
}

/// A piece of a robot's planning, which may be done on any thread.
#[derive(Clone, Debug)]
pub struct RobotRequest(Work<Request, coupled::Request>);

/// What came of a [`RobotRequest`].
#[derive(Clone, Debug)]
pub struct RobotReport(Work<Report, coupled::Report>);

impl RobotRequest {
    /// Plans. This allocates, and takes some tens of milliseconds for each joint that it is about.
    pub fn run(self) -> RobotReport {
        RobotReport(match self.0 {
            Work::Joint(index, request) => Work::Joint(index, request.run()),
            Work::Groups(request) => Work::Groups(request.run()),
        })
    }
}

/// A robot is as badly off as its worst joint.
fn gravity(Status { state, reason }: Status) -> u8 {
    match state {
        State::Observing => 0,
        State::Engaged => 1,
        State::WarmingUp => 2,
        State::Unqualified => 3,
        State::SensorLost => 4,
        State::Disabled => 5,
        State::Fallback => 6 + u8::from(reason != Reason::OtherJoint),
    }
}

impl Robot {
    /// The most joints.
    pub const MAX_JOINTS: usize = 32;

    /// Joins pipelines that have the same tuning and the same number of inputs.
    pub fn new(mut joints: Vec<Pipeline>) -> Result<Self, Error> {
        let count = joints.len();
        require((1..=Self::MAX_JOINTS).contains(&count), "joints", "must name from 1 to 32 joints")?;
        let kind = |joint: &Pipeline| (joint.settings.tuning, joint.settings.orders.inputs);
        let alike = joints.iter().all(|joint| kind(joint) == kind(&joints[0]));
        require(alike, "joints", "must all have the same tuning and number of inputs")?;
        for joint in joints.iter_mut().filter(|_| count > 1) {
            joint.supervisor.holds = true;
            joint.tuner().into_iter().for_each(|tuner| tuner.join_company());
        }
        let ensemble =
            mandates(&mut joints).filter(|_| count > 1).map(|(mandates, free)| Ensemble::new(mandates, free));
        let (ticks, laws, goals, news) =
            (Vec::with_capacity(count), Vec::with_capacity(count), vec![0.0; count], vec![News::default(); count]);
        Ok(Self { joints, ticks, heard: vec![false; count], ensemble, laws, goals, news })
    }

    /// Starts from what [`Self::rows`] gave. Joints that they show to be coupled need no probing.
    pub fn with_rows(mut self, rows: Vec<Option<Row>>) -> Result<Self, Error> {
        require(rows.len() == self.joints.len(), "the stored rows", "must be one for each joint")?;
        for (joint, row) in rows.iter().enumerate().filter_map(|(joint, row)| Some((joint, row.as_ref()?))) {
            let own = row.links.len() == row.estimate.model.orders.inputs
                && row.links.first().is_some_and(|link| link.0 == Source::Input(joint));
            require(own, "a stored row", "must have a link for each input, and its own joint's command first")?;
        }
        if let Some(ensemble) = &mut self.ensemble {
            ensemble.resume(rows);
        }
        self.follow_ensemble();
        Ok(self)
    }

    /// Each joint's own loop.
    pub fn joints(&self) -> &[Pipeline] {
        &self.joints
    }

    /// What the last tick produced for each joint.
    pub fn ticks(&self) -> &[Tick] {
        &self.ticks
    }

    /// One joint's state. It is still warming up while its reference is stepped for the sake of a coupled model.
    ///
    /// # Panics
    /// If there is no such joint.
    pub fn status_of(&self, joint: usize) -> Status {
        match self.joints[joint].status() {
            Status { state: State::Engaged, .. }
                if self.ensemble.as_ref().is_some_and(|all| all.is_diverted(joint)) =>
            {
                Status { state: State::WarmingUp, reason: Reason::Learning }
            }
            status => status,
        }
    }

    /// The state of the whole, and the joint that it comes from.
    pub fn status(&self) -> (Status, usize) {
        let statuses = (1..self.joints.len()).map(|index| (self.status_of(index), index));
        statuses
            .fold((self.status_of(0), 0), |worst, next| if gravity(next.0) > gravity(worst.0) { next } else { worst })
    }

    /// The latest reference of any joint, if it was refused for lying outside the bounds.
    pub fn refused_reference(&self) -> Option<f64> {
        self.refusal().map(|(_, reference)| reference)
    }

    /// The same, with the first joint that it was refused for.
    pub(crate) fn refusal(&self) -> Option<(usize, f64)> {
        self.joints.iter().enumerate().find_map(|(index, joint)| Some((index, joint.reference.refused?)))
    }

    /// Applies each joint's new settings, or refuses them all and changes nothing.
    pub fn reconfigure(&mut self, settings: &[Settings]) -> Result<(), Error> {
        require(settings.len() == self.joints.len(), "joints", "cannot change while running")?;
        self.joints.iter().zip(settings).try_for_each(|(joint, settings)| joint.admits(settings))?;
        self.joints.iter_mut().zip(settings).try_for_each(|(joint, settings)| joint.reconfigure(settings.clone()))?;
        if let Some((ensemble, (mandates, free))) = self.ensemble.as_mut().zip(mandates(&mut self.joints)) {
            ensemble.reconfigure(mandates, free);
        }
        self.follow_ensemble();
        Ok(())
    }

    /// Does any planning that is wanted, as [`Pipeline::plan`].
    pub fn plan(&mut self) {
        while let Some(request) = self.request_plan() {
            self.deliver_plan(request.run());
        }
    }

    /// In place of [`Self::plan`]: a piece of planning that is wanted, to be run elsewhere and then delivered. Ask
    /// until there is none.
    pub fn request_plan(&mut self) -> Option<RobotRequest> {
        let own = self.joints.iter_mut().enumerate().find_map(|(index, joint)| Some((index, joint.request_plan()?)));
        let own = own.map(|(index, request)| match &self.ensemble {
            Some(ensemble) => Work::Joint(index, request.in_company(index, |rows| ensemble.last_commands(rows))),
            None => Work::Joint(index, request),
        });
        own.or_else(|| self.ensemble.as_mut()?.request().map(Work::Groups)).map(RobotRequest)
    }

    /// Hands back what came of a request.
    pub fn deliver_plan(&mut self, RobotReport(work): RobotReport) {
        match (work, &mut self.ensemble) {
            (Work::Joint(index, report), _) if index < self.joints.len() => self.joints[index].deliver_plan(report),
            (Work::Groups(report), Some(ensemble)) => ensemble.deliver(report),
            _ => {}
        }
    }

    /// As [`Pipeline::awaits_plan`].
    pub fn awaits_plan(&self) -> bool {
        self.joints.iter().any(Pipeline::awaits_plan) || self.ensemble.as_ref().is_some_and(Ensemble::is_waiting)
    }

    /// As [`Pipeline::lose_sensor`]. The caller sends each joint's safe command.
    pub fn lose_sensor(&mut self) {
        self.joints.iter_mut().for_each(|joint| _ = joint.lose_sensor());
        self.ensemble.iter_mut().for_each(Ensemble::interrupt);
    }

    /// As [`Pipeline::forget_input`].
    pub fn forget_input(&mut self) {
        self.joints.iter_mut().for_each(Pipeline::forget_input);
    }

    /// As [`Pipeline::clear_history`].
    pub fn clear_history(&mut self) {
        self.joints.iter_mut().for_each(Pipeline::clear_history);
        self.ensemble.iter_mut().for_each(Ensemble::interrupt);
    }

    /// As [`Pipeline::reset`].
    pub fn reset(&mut self) {
        self.joints.iter_mut().for_each(Pipeline::reset);
        self.ensemble.iter_mut().for_each(Ensemble::reset);
        self.follow_ensemble();
    }

    /// As [`Pipeline::freeze`].
    pub fn freeze(&mut self, frozen: bool) {
        self.joints.iter_mut().for_each(|joint| joint.freeze(frozen));
    }

    /// As [`Pipeline::enable`].
    pub fn enable(&mut self, enabled: bool) {
        if self.joints[0].supervisor.disabled == enabled {
            self.ensemble.iter_mut().for_each(Ensemble::interrupt);
        }
        self.joints.iter_mut().for_each(|joint| joint.enable(enabled));
    }

    /// As [`Pipeline::recover`]. Only the joints that were at fault, and those coupled to them, must qualify again.
    pub fn recover(&mut self) -> bool {
        let doubted =
            self.joints.iter().any(|joint| joint.company.is_some() && joint.supervisor.is_at_fault() && !joint.frozen);
        let tripped = self.joints.iter_mut().fold(false, |tripped, joint| joint.recover() | tripped);
        if doubted {
            self.ensemble.iter_mut().for_each(Ensemble::doubt);
            self.probe_again();
        }
        tripped
    }
}

/// Under automatic tuning: what each joint's planner is allowed, and whether a group's law may lead it.
fn mandates(joints: &mut [Pipeline]) -> Option<(Vec<Mandate>, Vec<bool>)> {
    // While all only observe, what is learned is for all.
    let any = joints.iter().any(|joint| joint.settings.mode == Mode::Control);
    joints
        .iter_mut()
        .map(|joint| Some((joint.tuner()?.mandate().clone(), !any || joint.settings.mode == Mode::Control)))
        .collect()
}

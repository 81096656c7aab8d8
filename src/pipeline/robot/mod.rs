//! Many joints under one supervisor.

mod dynamics;
#[cfg(feature = "cli")]
mod steering;
mod tick;
mod view;

pub use view::Reading;

use super::{Pipeline, Reason, Settings, State, Status, Tick, Tuning};
use super::{automatic::Automatic, sample::Demand, supervisor::Regime, tick::Conditioned};
use crate::model::Source;
use crate::plan::LARGEST_GROUP;
use crate::tune::{Report, Request, Row};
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
    /// Under automatic tuning: the one tuner of them all.
    automatic: Option<Box<Automatic>>,
    /// Room for a tick to work in.
    seen: Vec<Conditioned>,
    regimes: Vec<Regime>,
    demands: Vec<Demand>,
}

/// A piece of a robot's planning, which may be done on any thread.
#[derive(Clone, Debug)]
pub struct RobotRequest(Request);

/// What came of a [`RobotRequest`].
#[derive(Clone, Debug)]
pub struct RobotReport(Report);

impl RobotRequest {
    /// Plans. This allocates, and takes some tens of milliseconds for each joint that it is about.
    pub fn run(self) -> RobotReport {
        RobotReport(self.0.run())
    }
}

/// Auxiliary signals make a robot one group, which is controlled whole or not at all.
fn check_auxiliary<'a>(all: impl Iterator<Item = &'a Settings> + Clone) -> Result<(), Error> {
    let kind = |settings: &'a Settings| (settings.mode, settings.auxiliary.iter().map(|signal| signal.bounds()));
    let Some(first) = all.clone().find(|settings| !settings.auxiliary.is_empty()) else { return Ok(()) };
    let alike = all.clone().map(kind).all(|(mode, bounds)| mode == first.mode && bounds.eq(kind(first).1));
    require(alike, "auxiliary.topics", "needs all joints to have the same mode and the same auxiliary bounds")?;
    require(all.count() <= LARGEST_GROUP, "auxiliary.topics", "can be used with at most 12 joints")
}

/// A robot is as badly off as its worst joint.
fn gravity(Status { state, reason }: Status) -> u8 {
    match state {
        State::Observing => 0,
        State::Engaged => 1 + u8::from(reason != Reason::Qualified),
        State::WarmingUp => 3,
        State::Unqualified => 4,
        State::SensorLost => 5,
        State::Disabled => 6,
        State::Fallback => 7 + u8::from(reason != Reason::OtherJoint),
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
        check_auxiliary(joints.iter().map(Pipeline::settings))?;
        let mut automatic = joints[0].automatic.take().filter(|_| count == 1);
        for joint in joints.iter_mut().filter(|_| count > 1) {
            (joint.supervisor.holds, joint.automatic) = (true, None);
        }
        if joints[0].settings.tuning == Tuning::Auto {
            automatic.get_or_insert_with(|| Box::new(Automatic::new(&mut joints, Vec::new())));
        }
        let (ticks, seen) = (Vec::with_capacity(count), Vec::with_capacity(count));
        let (regimes, demands) = (Vec::with_capacity(count), Vec::with_capacity(count));
        Ok(Self { joints, ticks, heard: vec![false; count], automatic, seen, regimes, demands })
    }

    /// Starts from what [`Self::rows`] gave. Joints that they show to be coupled need no probing.
    pub fn with_rows(mut self, rows: Vec<Option<Row>>) -> Result<Self, Error> {
        let (count, rule) = (self.joints.len(), "must be one for each joint, and may go on for each auxiliary signal");
        require([count, self.outputs()].contains(&rows.len()), "the stored rows", rule)?;
        for (output, row) in rows.iter().enumerate().filter_map(|(output, row)| Some((output, row.as_ref()?))) {
            let is_own = |joint: usize| joint == output || (output >= count && joint < count);
            let own = row.links.len() == row.estimate.model.orders.inputs
                && matches!(row.links.first(), Some(&(Source::Input(joint), _)) if is_own(joint));
            require(own, "a stored row", "must have a link for each input, and a command first: for a joint, its own")?;
        }
        if self.automatic.is_some() && rows.iter().any(Option::is_some) {
            self.automatic = Some(Box::new(Automatic::new(&mut self.joints, rows)));
        }
        Ok(self)
    }

    /// Tells the tuner what has been done to the joints.
    fn exchange(&mut self) {
        self.automatic.iter_mut().for_each(|automatic| automatic.exchange(&mut self.joints));
    }

    /// Each joint's own loop.
    pub fn joints(&self) -> &[Pipeline] {
        &self.joints
    }

    /// What the last tick produced for each joint.
    pub fn ticks(&self) -> &[Tick] {
        &self.ticks
    }

    /// One joint's state.
    ///
    /// # Panics
    /// If there is no such joint.
    pub fn status_of(&self, joint: usize) -> Status {
        self.joints[joint].status()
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
        check_auxiliary(settings.iter())?;
        self.joints.iter_mut().zip(settings).try_for_each(|(joint, settings)| joint.reconfigure(settings.clone()))?;
        self.automatic.iter_mut().for_each(|automatic| automatic.reconfigure(&mut self.joints));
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
        self.automatic.as_mut()?.tuner.request().map(RobotRequest)
    }

    /// Whether [`Self::request_plan`] may give anything. This does not allocate.
    #[cfg(feature = "runtime")]
    pub(crate) fn wants_plan(&self) -> bool {
        self.automatic.as_ref().is_some_and(|automatic| automatic.tuner.wants_plan())
    }

    /// Hands back what came of a request.
    pub fn deliver_plan(&mut self, RobotReport(report): RobotReport) {
        if let Some(automatic) = &mut self.automatic {
            automatic.tuner.deliver(report);
        }
    }

    /// As [`Pipeline::awaits_plan`].
    pub fn awaits_plan(&self) -> bool {
        self.automatic.as_ref().is_some_and(|automatic| automatic.tuner.is_waiting())
    }

    /// As [`Pipeline::lose_sensor`]. The caller sends each joint's safe command.
    pub fn lose_sensor(&mut self) {
        self.joints.iter_mut().for_each(|joint| _ = joint.lose_sensor());
        self.exchange();
    }

    /// As [`Pipeline::forget_input`].
    pub fn forget_input(&mut self) {
        self.joints.iter_mut().for_each(Pipeline::forget_input);
    }

    /// As [`Pipeline::clear_history`].
    pub fn clear_history(&mut self) {
        self.joints.iter_mut().for_each(Pipeline::clear_history);
        self.exchange();
    }

    /// As [`Pipeline::reset`].
    pub fn reset(&mut self) {
        self.joints.iter_mut().for_each(Pipeline::reset);
        self.automatic.iter_mut().for_each(|automatic| automatic.reset(&mut self.joints));
    }

    /// As [`Pipeline::freeze`].
    pub fn freeze(&mut self, frozen: bool) {
        self.joints.iter_mut().for_each(|joint| joint.freeze(frozen));
    }

    /// As [`Pipeline::enable`].
    pub fn enable(&mut self, enabled: bool) {
        self.joints.iter_mut().for_each(|joint| joint.enable(enabled));
        self.exchange();
    }

    /// As [`Pipeline::recover`]. Only the joints that were at fault, and those coupled to them, must qualify again.
    pub fn recover(&mut self) -> bool {
        let tripped = self.joints.iter_mut().fold(false, |tripped, joint| joint.recover() | tripped);
        self.exchange();
        tripped
    }
}

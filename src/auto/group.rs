//! Joints that share a law: their phase, the controller in charge, and what they have been doing.

use super::{Cause, Controller};
use crate::plan::{Caution, Duty, Members};

#[derive(Clone, Debug, Default)]
pub enum Phase {
    /// Commands are only advice, or control has yet to see its first sample.
    #[default]
    Observing,
    Probing,
    /// A law holds the plant, and its references are stepped.
    StepTest,
    GivenUp,
    /// The controller before is kept until the references have made this many more moves.
    OnTrial {
        before: Box<Controller>,
        moves: u32,
    },
    Engaged,
}

/// What has happened lately.
#[derive(Clone, Copy, Debug, Default)]
pub struct Activity {
    /// Samples since the references last began a move, the size of the recent moves in rooms, and the samples between.
    pub since_move: usize,
    pub step: Option<f64>,
    pub interval: Option<usize>,
    /// Samples since the last plan was asked for, and those of them in which something happened.
    pub samples: usize,
    pub events: usize,
    /// Samples until a plan is wanted whatever else happens.
    pub urgent: Option<usize>,
    /// Samples that the law which holds the plant after a trip may still need to bring it to rest.
    pub settling: usize,
    /// Samples since the prediction errors became surprising, and the age at which that is next looked into.
    pub surprised: Option<(usize, usize)>,
}

#[derive(Clone, Debug, Default)]
pub struct Group {
    pub members: Members,
    pub phase: Phase,
    pub controller: Option<Box<Controller>>,
    pub activity: Activity,
    /// Whether this tick has completed a sample, and whether no member took the last tick's command.
    pub sampled: bool,
    pub idle: bool,
    /// Whether the settings have changed since the plan was made.
    pub outdated: bool,
    /// Whether any sound plan has found a rate limit, or has had no probing to rule one out.
    pub limited: bool,
    /// Whether the law for paths has proved too sharp, so that the supple one takes its place.
    pub hummed: bool,
    pub caution: Caution,
    /// Violent ringings with no calm between them.
    pub ringings: u32,
    /// Plans and setbacks ever.
    pub plans: u64,
    pub setbacks: u64,
    pub revisions: Option<(u64, Cause)>,
}

impl Group {
    pub fn is_engaged(&self) -> bool {
        matches!(self.phase, Phase::Engaged | Phase::OnTrial { .. })
    }

    pub fn is_learning(&self) -> bool {
        matches!(self.phase, Phase::Probing | Phase::StepTest)
    }

    /// The controller, if it may take over with no more probing.
    pub fn sound(&self) -> Option<&Controller> {
        self.controller.as_deref().filter(|controller| controller.plan.sound && !controller.plan.crossed)
    }

    pub fn is_crossed(&self) -> bool {
        self.controller.as_ref().is_some_and(|controller| controller.plan.crossed)
    }

    pub fn duty(&self) -> Duty {
        self.controller.as_ref().map_or(Duty::Steps, |controller| controller.duty())
    }

    /// The samples that a move may take.
    pub fn dwell(&self) -> usize {
        self.controller.as_ref().map_or(0, |controller| controller.plan.dwell)
    }

    /// Notes that the plant has more gain than the law was made for.
    pub fn beware(&mut self) {
        let usual = self.controller.as_ref().and_then(|controller| controller.plan.designs.first());
        self.caution.troubled = self.caution.troubled.or(usual.map(|design| design.choice.slowness()));
    }

    pub fn revise(&mut self, cause: Cause) {
        self.revisions = Some((self.revisions.map_or(1, |(count, _)| count + 1), cause));
    }

    /// Goes over to a phase, and returns the controller that a trial had kept.
    #[must_use]
    pub fn enter(&mut self, phase: Phase) -> Option<Box<Controller>> {
        if let Phase::OnTrial { before, .. } = std::mem::replace(&mut self.phase, phase) { Some(before) } else { None }
    }

    /// Ends any trial, and returns the controller that it had kept.
    #[must_use]
    pub fn end_trial(&mut self) -> Option<Box<Controller>> {
        self.is_engaged().then(|| self.enter(Phase::Engaged)).flatten()
    }
}

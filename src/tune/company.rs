//! What a joint's own tuner and the planner of its robot tell each other.

/// What one joint has to report of a tick.
#[derive(Clone, Copy, Debug, Default)]
pub struct News {
    /// y_k, which is NaN if missing, and u_{k−1}.
    pub output: f64,
    pub command: f64,
    /// The ticks in one of its tuner's samples.
    pub stride: u32,
    /// Whether the command is being varied for learning's sake, or is someone else's.
    pub probing: bool,
    /// Where its probing began, unless it must leave there to be probed or follows a baseline law.
    pub home: Option<f64>,
    /// Whether its tuner has finished, or has had to catch y, so that a law of its own is at work.
    pub active: bool,
    /// Whether the sample may shape a plan.
    pub learning: bool,
    pub controlled: bool,
    /// Whether a trip has taken it from any learned law.
    pub dropped: bool,
}

/// The law of a group of joints, when that acts in place of the tuner's own.
#[derive(Clone, Copy, Debug)]
pub struct Escort {
    /// u_k before limits, or NaN if it has none yet.
    pub command: f64,
    /// Whether it needs no more probing, whether it needs stronger probing, and whether it has kept on ringing.
    pub proven: bool,
    pub needs_more: bool,
    pub ringing: bool,
    /// In ticks: the leg beyond which a probe tells nothing new, and the time that a move may take.
    pub telling_hold: f64,
    pub pace: u32,
}

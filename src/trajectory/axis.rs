//! One joint's reference, while a trajectory moves it.

use super::{run::Run, stream::Stream};
use crate::pipeline::{Follower, Limits, Motion, State, Tick};

/// A place is near if a joint would get there in this many seconds at its usual speed.
const NEAR: f64 = 0.1;

/// What moves one joint's reference.
#[derive(Clone, Debug)]
pub enum Track {
    /// The follower is the reference's distance from the path, and dies away.
    Run(Run, Follower),
    /// The follower is the reference. With no stream, it brakes.
    Free(Option<Stream>, Follower),
}

#[derive(Clone, Debug)]
pub struct Axis {
    pub limits: Limits,
    pub wraps: bool,
    /// Which derivative of a path is the reference.
    pub derivative: usize,
    pub track: Option<Track>,
    /// Whether the reference in force came from a trajectory.
    pub led: bool,
}

impl Axis {
    pub fn is_far(&self, distance: f64) -> bool {
        self.derivative == 0 && distance.abs() > NEAR * self.limits.usual_speed
    }

    /// Whether a joint must start from y, and not from the last tick's reference: that was not being followed.
    pub fn has_strayed(&self, output: f64, last: &Tick) -> bool {
        let was_led = matches!(last.status.state, State::Engaged | State::WarmingUp | State::Unqualified);
        !was_led || self.is_far(output - last.reference)
    }

    /// The motion some seconds after the latest tick, which was at this time.
    pub fn motion(&self, time: f64, ahead: f64) -> Option<Motion> {
        let (base, Follower { motion: [x, v, a], .. }) = match self.track.as_ref()? {
            Track::Run(run, offset) => (run.at(time + ahead), *offset),
            Track::Free(_, follower) => ([0.0; 3], *follower),
        };
        Some([base[0] + x + ahead * (v + ahead * a / 2.0), base[1] + v + ahead * a, base[2] + a])
    }

    /// Moves the follower on from a tick at this time.
    pub fn advance(&mut self, time: f64) {
        match &mut self.track {
            Some(Track::Run(_, offset)) if offset.has_settled() => *offset = Follower::default(),
            Some(Track::Run(run, offset)) => {
                let [x, v, _] = run.at(time);
                offset.advance(Some([0.0; 2]), [x, v], &self.limits);
            }
            Some(Track::Free(stream, follower)) => {
                let target = stream.as_ref().map(|stream| stream.at(time)).map(|[x, v]| [self.limits.bounded(x), v]);
                follower.advance(target, [0.0; 2], &self.limits)
            }
            None => {}
        }
    }

    /// Makes the reference carry on from a position and a velocity.
    pub fn join(&mut self, time: f64, [position, velocity]: [f64; 2]) {
        match &mut self.track {
            Some(Track::Run(run, offset)) if self.derivative == 0 => {
                let [x, v, _] = run.at(time);
                *offset = Follower::new(position - x, velocity - v);
            }
            Some(Track::Free(_, follower)) => *follower = Follower::new(position, velocity),
            _ => {}
        }
    }

    pub fn is_done(&self, time: f64) -> bool {
        match &self.track {
            Some(Track::Run(run, offset)) => time >= run.end() && offset.has_settled(),
            Some(Track::Free(stream, follower)) => {
                // The follower's last step must have been towards the stream's end.
                stream.as_ref().is_none_or(|stream| stream.has_ended(time - 2.0 * self.limits.period))
                    && follower.has_settled()
            }
            None => true,
        }
    }
}

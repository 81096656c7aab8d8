//! The trajectory that a robot is following, sampled at its ticks.

mod take;

use super::axis::{Axis, Track};
use super::stream::{Rhythm, Stream};
use crate::config::Joint;
use crate::pipeline::{Follower, Limits, Motion, Robot, turn_near};

/// At each tick the course's time closes this share of its gap to the clock, so that jitter does not shake the path.
/// That speeds it up or slows it down by at most the second share.
const PULL: (f64, f64) = (0.02, 0.05);
/// A gap of more ticks than this is closed at once, and the path is then joined anew from where the robot is.
const LONGEST_GAP: f64 = 25.0;

#[derive(Debug)]
pub struct Course {
    period: f64,
    /// The time of the latest tick.
    time: f64,
    /// Whether time has leapt since then.
    leapt: bool,
    axes: Vec<Axis>,
    rhythm: Option<Rhythm>,
    /// The tracks as the last route left them. They share their points with the axes, so that no tick frees those.
    kept: Vec<Track>,
}

impl Course {
    pub fn new(period: f64, joints: &[Joint]) -> Self {
        let axis = |joint: &Joint| Axis {
            limits: Limits::of(&joint.settings),
            wraps: joint.settings.unwrap_angle,
            derivative: joint.follows_velocities().into(),
            track: None,
            led: false,
        };
        let axes = joints.iter().map(axis).collect();
        Self { period, time: f64::NEG_INFINITY, leapt: false, axes, rhythm: None, kept: Vec::new() }
    }

    /// Takes new settings. Returns whether some limit is tighter than the paths were checked against.
    pub fn reconfigure(&mut self, joints: &[Joint]) -> bool {
        self.axes.iter_mut().zip(joints).fold(false, |tighter, (axis, Joint { settings, .. })| {
            let (old, new) = (axis.limits, Limits::of(settings));
            (axis.limits, axis.wraps) = (new, settings.unwrap_angle);
            tighter || new.speed < old.speed || new.bounds.0 > old.bounds.0 || new.bounds.1 < old.bounds.1
        })
    }

    pub fn time(&self) -> f64 {
        self.time
    }

    /// A joint's reference at the latest tick and its two derivatives, while a trajectory moves it.
    pub fn motion(&self, joint: usize) -> Option<Motion> {
        let (axis, [x, v, a]) = (&self.axes[joint], self.axes[joint].motion(self.time, 0.0)?);
        Some(if axis.derivative == 0 { [x, v, a] } else { [v, a, 0.0] })
    }

    /// Counts ticks that were not made, for the robot too. If that cannot bridge them, the path is joined anew.
    pub fn skip(&mut self, ticks: u64, robot: &mut Robot, inputs: &[f64]) {
        self.leapt |= !robot.can_bridge(ticks);
        robot.skip(ticks, inputs);
        if ticks as f64 <= LONGEST_GAP {
            (0..ticks).for_each(|_| self.step(self.period));
        }
    }

    fn step(&mut self, span: f64) {
        self.axes.iter_mut().for_each(|axis| axis.advance(self.time));
        self.time += span;
    }

    fn catch_up(&mut self, now: f64) {
        if (now - self.time).abs() > LONGEST_GAP * self.period {
            (self.time, self.leapt) = (now, true);
        }
    }

    /// Moves on to a tick that is made at `now` on the clock.
    pub fn advance(&mut self, now: f64) {
        self.catch_up(now - self.period);
        let gap = (now - self.time) / self.period - 1.0;
        self.step(self.period * (1.0 + (PULL.0 * gap).clamp(-PULL.1, PULL.1)));
    }

    /// Brings every joint to a smooth stop. Those on a path keep to it, and stop together, by the time that is returned.
    pub fn stop(&mut self) -> f64 {
        let needed = |axis: &Axis| match &axis.track {
            Some(Track::Run(run, _)) if axis.derivative == 0 => run.stopping_time(self.time, &axis.limits),
            _ => 0.0,
        };
        let span = self.axes.iter().map(needed).fold(self.axes[0].limits.lag, f64::max);
        for track in self.axes.iter_mut().filter_map(|axis| axis.track.as_mut()) {
            match track {
                Track::Run(run, _) => run.stop(self.time, span),
                // A joint that gives way must still get back to its pose.
                Track::Free(stream, _) => _ = stream.take_if(|stream| matches!(stream, Stream::Points(..))),
            }
        }
        self.rhythm = None;
        self.time + span
    }

    /// Takes a joint off its path. Its reference starts anew from this position and speed, and ends at that position.
    pub fn give_way(&mut self, joint: usize, position: f64, speed: f64) {
        let axis = &mut self.axes[joint];
        if axis.derivative == 0 {
            let follower = Follower::new(position, speed.clamp(-axis.limits.speed, axis.limits.speed));
            (axis.track, axis.led) = (Some(Track::Free(Some(Stream::AtRest(position)), follower)), true);
        }
    }

    /// A joint has been given a setpoint.
    pub fn release(&mut self, joint: usize) {
        (self.axes[joint].track, self.axes[joint].led) = (None, false);
    }

    /// The loop is no longer in charge of a joint. When it is again, it holds it where it is, or a speed at zero.
    pub fn abandon(&mut self, joint: usize, robot: &mut Robot) {
        let axis = &mut self.axes[joint];
        if axis.derivative == 1 && axis.track.is_some() {
            axis.track = Some(Track::Free(None, Follower::default()));
        } else if axis.derivative == 0 && std::mem::take(&mut axis.led) {
            axis.track = None;
            robot.hold(joint);
        }
    }

    /// Before a tick: gives each joint that a trajectory moves its reference, and shows the robot what is to come.
    pub fn steer(&mut self, robot: &mut Robot, outputs: &[f64], references: &mut [f64]) {
        let leapt = std::mem::take(&mut self.leapt);
        for (joint, (axis, reference)) in self.axes.iter_mut().zip(references).enumerate() {
            axis.limits = robot.joints()[joint].limits();
            if let Some(last) = robot.ticks().get(joint).filter(|_| leapt && axis.track.is_some()) {
                let output = [outputs[joint], last.output].into_iter().find(|y| !y.is_nan()).unwrap_or(last.reference);
                let output = if axis.wraps { turn_near(output, last.reference, axis.limits.bounds) } else { output };
                // The robot may have gone on meanwhile, or stood still as a simulator does. Its error stays as it was.
                let error = last.reference - last.output;
                let position =
                    if error.is_nan() || axis.has_strayed(last.output, last) { output } else { output + error };
                axis.join(self.time, [position, robot.reference_speed(joint)]);
            }
            let Some(now) = axis.motion(self.time, 0.0) else { continue };
            let ahead = |ticks: f64| axis.motion(self.time, ticks * self.period).unwrap_or(now)[axis.derivative];
            robot.foresee(joint, |ticks| axis.limits.bounded(ahead(ticks)));
            *reference = axis.limits.bounded(now[axis.derivative]);
            if axis.derivative == 0 {
                robot.trust_path(joint, now[1]);
            }
            if axis.is_done(self.time) {
                *reference = match axis.track.take() {
                    Some(Track::Run(run, _)) => axis.limits.bounded(run.at(self.time)[axis.derivative]),
                    Some(Track::Free(Some(stream), _)) => axis.limits.bounded(stream.at(self.time)[0]),
                    _ => *reference,
                };
            }
        }
    }
}

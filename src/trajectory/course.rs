//! The trajectory that a robot is following, sampled at its ticks.

use super::route::Route;
use super::run::{ROUNDING, Run};
use super::stream::{Rhythm, Stream};
use crate::config::Joint;
use crate::pipeline::{CRUISE, Follower, Limits, Motion, Robot, turn_near};
use crate::words::figure;
use anyhow::{Context, Result, ensure};

/// At each tick the course's time closes this share of its gap to the clock, so that jitter does not shake the path.
const PULL: f64 = 0.02;
/// A gap of more ticks than this is closed at once, and the path is then joined anew from where the robot is.
const LONGEST_GAP: f64 = 25.0;
/// A path is near if a joint would get there in this many seconds at its usual speed.
const NEAR: f64 = 0.1;
/// What ends within this many of a follower's time constants is too short to be a path of its own.
const SHORT: f64 = 5.0;
/// A path that would have to be slowed by more than this factor is a mistake.
const MOST_STRETCH: f64 = 20.0;
/// So is a stamp this many seconds ahead.
const LONGEST_NOTICE: f64 = 86_400.0;

/// What moves one joint's reference.
#[derive(Clone, Debug)]
enum Track {
    /// The follower is the reference's distance from the path, and dies away.
    Run(Run, Follower),
    /// The follower is the reference. With no stream, it brakes.
    Free(Option<Stream>, Follower),
}

#[derive(Clone, Debug)]
struct Axis {
    limits: Limits,
    wraps: bool,
    /// Which derivative of a path is the reference.
    derivative: usize,
    track: Option<Track>,
    /// Whether the reference in force came from a trajectory.
    led: bool,
}

impl Axis {
    /// The motion some seconds after the latest tick, which was at this time.
    fn motion(&self, time: f64, ahead: f64) -> Option<Motion> {
        let (base, Follower { motion: [x, v, a], .. }) = match self.track.as_ref()? {
            Track::Run(run, offset) => (run.at(time + ahead), *offset),
            Track::Free(_, follower) => ([0.0; 3], *follower),
        };
        Some([base[0] + x + ahead * (v + ahead * a / 2.0), base[1] + v + ahead * a, base[2] + a])
    }

    /// Moves the follower on from a tick at this time.
    fn advance(&mut self, time: f64) {
        match &mut self.track {
            Some(Track::Run(_, offset)) if offset.has_settled() => *offset = Follower::default(),
            Some(Track::Run(run, offset)) => {
                let [x, v, _] = run.at(time);
                offset.advance(Some([0.0; 2]), [x, v], &self.limits);
            }
            Some(Track::Free(stream, follower)) => {
                follower.advance(stream.as_ref().map(|stream| stream.at(time)), [0.0; 2], &self.limits)
            }
            None => {}
        }
    }

    /// Makes the reference carry on from a position and a velocity.
    fn join(&mut self, time: f64, [position, velocity]: [f64; 2]) {
        match &mut self.track {
            Some(Track::Run(run, offset)) if self.derivative == 0 => {
                let [x, v, _] = run.at(time);
                *offset = Follower::new(position - x, velocity - v);
            }
            Some(Track::Free(_, follower)) => *follower = Follower::new(position, velocity),
            _ => {}
        }
    }

    fn is_done(&self, time: f64) -> bool {
        match &self.track {
            Some(Track::Run(run, offset)) => time >= run.end() && offset.has_settled(),
            Some(Track::Free(stream, follower)) => {
                stream.as_ref().is_none_or(|stream| stream.has_ended(time)) && follower.has_settled()
            }
            None => true,
        }
    }
}

/// A joint's part in a route that is being taken.
struct Leg<'a> {
    joint: &'a Joint,
    index: usize,
    axis: &'a Axis,
    /// The position and the velocity that it starts from.
    from: [f64; 2],
    run: Run,
}

impl Leg<'_> {
    fn is_far(&self, position: f64, from: f64) -> bool {
        self.axis.derivative == 0 && (position - from).abs() > NEAR * self.axis.limits.usual_speed
    }

    fn check_bounds(&self, lead_in: bool) -> Result<()> {
        let (min, max) = self.axis.limits.bounds;
        let outside = |lead_in: bool| {
            let (low, high) = self.run.extent(lead_in).0[self.axis.derivative];
            (high > max).then_some(high).or((low < min).then_some(low))
        };
        let name = crate::files::printable(self.joint.name_in_messages().unwrap_or("y"));
        match outside(false).or(outside(lead_in)).map(figure) {
            Some(value) => {
                anyhow::bail!("it takes {name} to {value}, outside watchdog.min and watchdog.max: check its units")
            }
            None => Ok(()),
        }
    }
}

#[derive(Debug)]
pub struct Course {
    period: f64,
    /// The time of the latest tick.
    time: f64,
    /// Whether time has leapt since then.
    leapt: bool,
    axes: Vec<Axis>,
    rhythm: Option<Rhythm>,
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
        Self { period, time: f64::NEG_INFINITY, leapt: false, axes: joints.iter().map(axis).collect(), rhythm: None }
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

    /// Counts ticks that were not made.
    pub fn skip(&mut self, ticks: u64) {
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
        self.step(self.period + PULL * (now - self.period - self.time));
    }

    /// Where a joint's next trajectory starts: from its reference, unless y has strayed from that.
    fn present(&self, robot: &Robot, joint: usize) -> [f64; 2] {
        let (axis, Some(tick)) = (&self.axes[joint], robot.ticks().get(joint)) else { return [0.0; 2] };
        match axis.motion(self.time, 0.0).filter(|_| !self.leapt) {
            Some([x, v, _]) if axis.derivative == 1 => [x, v],
            None if axis.derivative == 1 => [0.0, tick.reference],
            _ if (tick.output - tick.reference).abs() > NEAR * axis.limits.usual_speed => {
                [axis.limits.bounded(tick.output), 0.0]
            }
            Some([x, v, _]) => [axis.limits.bounded(x), v],
            None => [tick.reference, robot.reference_speed(joint)],
        }
    }

    /// The route's paths, with the first point due at this time, and slowed by this factor.
    fn legs<'a>(&'a self, route: &Route, joints: &'a [Joint], robot: &Robot, [due, stretch]: [f64; 2]) -> Vec<Leg<'a>> {
        let leg = |(index, (joint, axis)): (usize, (&'a Joint, &'a Axis))| {
            let (path, from) = (route.paths[index].clone()?, self.present(robot, index));
            let first = path.points[0].place();
            let (shift, cornering) = match axis.derivative {
                // Only the velocities count, so the positions are put where those would take the joint.
                1 => (from[0] + from[1].midpoint(path.first_velocity()) * (due - self.time) - first, f64::INFINITY),
                _ if path.is_relative => (from[0], axis.limits.acceleration),
                _ if axis.wraps => (turn_near(first, from[0], axis.limits.bounds) - first, axis.limits.acceleration),
                _ => (0.0, axis.limits.acceleration),
            };
            Some(Leg {
                joint,
                index,
                axis,
                from,
                run: Run::new(path, [due, stretch], shift, [self.time, from[1]], cornering),
            })
        };
        joints.iter().zip(&self.axes).enumerate().filter_map(leg).collect()
    }

    /// Takes a route whole, or refuses it and changes nothing. Returns when it will have been run.
    ///
    /// `lead` is the seconds from `now` to its stamp, if it has one. A joint that it does not name stops. If it
    /// `may_stream`, a route that is over almost at once is taken to be one of many.
    pub fn take(
        &mut self,
        route: &Route,
        (now, lead): (f64, Option<f64>),
        may_stream: bool,
        joints: &[Joint],
        robot: &Robot,
    ) -> Result<f64> {
        self.catch_up(now);
        let Some(points) = route.paths.iter().flatten().next().map(|path| &path.points) else {
            return Ok(self.stop());
        };
        let start = lead.map_or(self.time, |lead| now + lead);
        let (first, last) = (start + points[0].time, start + points[points.len() - 1].time);
        ensure!(lead.is_none() || last >= now, "it ends in the past: leave its stamp at zero, or check use_sim_time");
        ensure!(start - now < LONGEST_NOTICE, "its stamp is over a day ahead: leave it at zero, or check use_sim_time");
        let legs = self.legs(route, joints, robot, [first, 1.0]);
        legs.iter().try_for_each(|leg| leg.check_bounds(false))?;

        let short = SHORT * self.axes[0].limits.lag();
        let streams = may_stream
            && last - self.time <= short
            && (points.len() == 1 || (lead.is_some() && first < self.time))
            && legs.iter().all(|leg| leg.axis.derivative == 0);
        let rhythm = self.rhythm.filter(|rhythm| streams && self.time - rhythm.due <= short);
        let is_stale = |leg: &Leg| {
            let there = leg.run.at(self.time)[0];
            first < self.time && leg.is_far(there, leg.from[0]) && leg.is_far(there, leg.run.point(1).place())
        };
        ensure!(
            rhythm.is_some() || !legs.iter().any(is_stale),
            "its stamp is {:.2} s old, and it has gone on without the robot: leave the stamp at zero, or check use_sim_time",
            now - start
        );

        let (tracks, end, rhythm) = if streams {
            let next = Rhythm::next(rhythm.filter(|_| points.len() == 1), last, self.period);
            let legs = if points.len() == 1 { self.legs(route, joints, robot, [next.due, 1.0]) } else { legs };
            (legs.iter().map(|leg| self.streamed(leg)).collect(), last, Some(next))
        } else {
            let legs = self.timed(route, joints, robot, legs)?;
            let end = legs[0].run.point(legs[0].run.last()).time;
            (legs.into_iter().map(|leg| self.joined(leg)).collect::<Vec<_>>(), end, None)
        };
        self.stop();
        self.rhythm = rhythm;
        tracks.into_iter().for_each(|(index, axis)| self.axes[index] = axis);
        Ok(end)
    }

    fn streamed(&self, leg: &Leg) -> (usize, Axis) {
        let (mut stream, follower) = match &leg.axis.track {
            Some(Track::Free(stream, follower)) => (stream.clone().filter(|old| !old.has_ended(self.time)), *follower),
            _ => (None, Follower::new(leg.from[0], leg.from[1])),
        };
        stream.get_or_insert_default().extend(&leg.run, self.time);
        (leg.index, Axis { track: Some(Track::Free(stream, follower)), led: true, ..*leg.axis })
    }

    fn joined(&self, leg: Leg) -> (usize, Axis) {
        let mut axis = Axis { track: Some(Track::Run(leg.run, Follower::default())), led: true, ..*leg.axis };
        axis.join(self.time, leg.from);
        (leg.index, axis)
    }

    /// Slows all joints alike, so that the robot keeps to the path that was planned, and gives them a way to its start.
    fn timed<'a>(&'a self, route: &Route, joints: &'a [Joint], robot: &Robot, legs: Vec<Leg>) -> Result<Vec<Leg<'a>>> {
        let mut stretch = 1.0_f64;
        for leg in legs.iter().filter(|leg| leg.axis.derivative == 0) {
            let (speed, limit) = (leg.run.extent(false).top_speed(), leg.axis.limits.speed);
            ensure!(
                speed <= MOST_STRETCH * limit,
                "{}it moves at {}, and watchdog.max_speed is {}: check its times and units",
                leg.joint.label(),
                figure(speed),
                figure(limit)
            );
            stretch = stretch.max(if speed > ROUNDING * limit { speed / (CRUISE * limit) } else { 1.0 });
        }
        let given = legs[0].run.first_time - self.time;
        let due = self.time + if given < 0.0 { stretch * given } else { given };
        let legs = self.legs(route, joints, robot, [due, stretch]);

        // With little time before the first point, a path that is near is joined on the way, by the follower.
        let given = Some(given).filter(|&given| given > SHORT * self.axes[0].limits.lag());
        let mut span = given;
        if given.is_some() || legs.iter().any(|leg| leg.is_far(leg.run.at(self.time)[0], leg.from[0])) {
            span = span.or(Some((due - self.time).max(self.period)));
            for leg in legs.iter().filter(|leg| leg.axis.derivative == 0) {
                let needed = leg.run.time_to_first(leg.from, given, &leg.axis.limits);
                let needed = needed.with_context(|| leg.joint.label() + "its first point is out of reach")?;
                span = span.map(|span| span.max(needed));
            }
        }
        let mut legs = span.map_or(legs, |span| self.legs(route, joints, robot, [self.time + span, stretch]));
        for leg in &mut legs {
            let leads_in = span.is_some() || (leg.axis.derivative == 1 && due > self.time);
            leads_in.then(|| leg.run.lead_in(self.time, leg.from));
            leg.check_bounds(leads_in)?;
        }
        Ok(legs)
    }

    /// Brings every joint to a smooth stop. Those on a path keep to it, and stop together, by the time that is returned.
    pub fn stop(&mut self) -> f64 {
        let needed = |axis: &Axis| match &axis.track {
            Some(Track::Run(run, _)) if axis.derivative == 0 => run.stopping_time(self.time, axis.limits.acceleration),
            _ => 0.0,
        };
        let span = self.axes.iter().map(needed).fold(self.axes[0].limits.lag(), f64::max);
        for track in self.axes.iter_mut().filter_map(|axis| axis.track.as_mut()) {
            match track {
                Track::Run(run, _) => run.stop(self.time, span),
                Track::Free(stream, _) => *stream = None,
            }
        }
        self.rhythm = None;
        self.time + span
    }

    /// Takes a joint that cannot follow off its path, and stops its reference from this position and speed.
    pub fn give_way(&mut self, joint: usize, position: f64, speed: f64) {
        let axis = &mut self.axes[joint];
        if axis.derivative == 0 {
            axis.track =
                Some(Track::Free(None, Follower::new(position, speed.clamp(-axis.limits.speed, axis.limits.speed))));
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
            if let Some(last) = robot.ticks().get(joint).filter(|_| leapt && axis.track.is_some()) {
                let output = if outputs[joint].is_nan() { last.reference } else { outputs[joint] };
                let output = if axis.wraps { turn_near(output, last.reference, axis.limits.bounds) } else { output };
                let far = (output - last.reference).abs() > NEAR * axis.limits.usual_speed;
                axis.join(self.time, [if far { output } else { last.reference }, robot.reference_speed(joint)]);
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
                    Some(Track::Free(Some(stream), _)) => stream.at(self.time)[0],
                    _ => *reference,
                };
            }
        }
    }
}

//! How a route is taken: checked against where the robot is, slowed, and joined.

use super::Course;
use crate::config::Joint;
use crate::files::printable;
use crate::pipeline::{CRUISE, Follower, Robot, State, Tick, turn_near};
use crate::trajectory::axis::{Axis, Track};
use crate::trajectory::run::{ROUNDING, Run};
use crate::trajectory::{Route, stream::Rhythm, stream::Stream};
use crate::words::figure;
use anyhow::{Context, Result, bail, ensure};

/// What ends within this many of a follower's time constants is too short to be a path of its own.
const SHORT: f64 = 5.0;
/// A path that would have to be slowed by more than this factor is a mistake.
const MOST_STRETCH: f64 = 20.0;
/// So is a stamp this many seconds ahead.
const LONGEST_NOTICE: f64 = 86_400.0;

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
    fn check_speed(&self) -> Result<()> {
        let (speed, limit) = (self.run.extent(false).top_speed(), self.axis.limits.speed);
        ensure!(
            self.axis.derivative == 1 || speed <= MOST_STRETCH * limit,
            "{}it moves at {}, and watchdog.max_speed is {}: check its times and units",
            self.joint.label(),
            figure(speed),
            figure(limit)
        );
        Ok(())
    }

    fn check_bounds(&self, lead_in: bool) -> Result<()> {
        let (min, max) = self.axis.limits.bounds;
        let outside = |lead_in: bool| {
            let (low, high) = self.run.extent(lead_in).0[self.axis.derivative];
            (high > max).then_some(high).or((low < min).then_some(low))
        };
        let name = printable(self.joint.name_in_messages().unwrap_or("y"));
        match outside(false).or(outside(lead_in)).map(figure) {
            Some(value) => {
                bail!("it takes {name} to {value}, outside watchdog.min and watchdog.max: check its units")
            }
            None => Ok(()),
        }
    }
}

impl Course {
    /// Where a joint's next trajectory starts: from its reference, unless that was not being followed.
    fn present(&self, robot: &Robot, joint: usize) -> [f64; 2] {
        let (axis, Some(tick)) = (&self.axes[joint], robot.ticks().get(joint)) else { return [0.0; 2] };
        let output = if tick.output.is_nan() || tick.prediction.suspect { tick.prediction.value } else { tick.output };
        match axis.motion(self.time, 0.0).filter(|_| !self.leapt) {
            Some([x, v, _]) if axis.derivative == 1 => [x, v],
            None if axis.derivative == 1 => [0.0, tick.reference],
            _ if axis.has_strayed(output, tick) => [axis.limits.bounded(output), 0.0],
            Some([x, v, _]) => [axis.limits.bounded(x), v],
            None => [tick.reference, robot.reference_speed(joint)],
        }
    }

    /// Stops every joint, also one that is on its way to a setpoint.
    fn stop_all(&mut self, robot: &Robot) -> f64 {
        for (joint, (axis, tick)) in self.axes.iter_mut().zip(robot.ticks()).enumerate() {
            if axis.track.is_none() && axis.derivative == 0 && robot.reference_speed(joint) != 0.0 {
                let follower = Follower::new(tick.reference, robot.reference_speed(joint));
                (axis.track, axis.led) = (Some(Track::Free(None, follower)), true);
            }
        }
        self.stop()
    }

    /// The route's paths, with the first point due at this time, and slowed by this factor.
    fn legs<'a>(&'a self, route: &Route, joints: &'a [Joint], robot: &Robot, [due, stretch]: [f64; 2]) -> Vec<Leg<'a>> {
        let leg = |(index, (joint, axis)): (usize, (&'a Joint, &'a Axis))| {
            let (path, from) = (route.paths[index].clone()?, self.present(robot, index));
            let first = path.points[0].place();
            let shift = match axis.derivative {
                // Only the velocities count, so the positions are put where those would take the joint.
                1 => from[0] + from[1].midpoint(path.first_velocity()) * (due - self.time) - first,
                _ if path.is_relative => from[0],
                _ if axis.wraps => turn_near(first, from[0], axis.limits.bounds) - first,
                _ => 0.0,
            };
            Some(Leg { joint, index, axis, from, run: Run::new(path, [due, stretch], shift, [self.time, from[1]]) })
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
            return Ok(self.stop_all(robot));
        };
        let is_placed = |tick: &Tick| !tick.output.is_nan() || tick.status.state != State::Disabled;
        ensure!(robot.ticks().iter().all(is_placed), "the robot has had no sample since it took control");
        let start = lead.map_or(self.time, |lead| now + lead);
        let (first, last) = (start + points[0].time, start + points[points.len() - 1].time);
        ensure!(lead.is_none() || last >= now, "it ends in the past: leave its stamp at zero, or check use_sim_time");
        ensure!(start - now < LONGEST_NOTICE, "its stamp is over a day ahead: leave it at zero, or check use_sim_time");
        let legs = self.legs(route, joints, robot, [first, 1.0]);
        legs.iter().try_for_each(|leg| leg.check_bounds(false).and(leg.check_speed()))?;

        let short = SHORT * self.axes[0].limits.lag;
        let streams = may_stream
            && last - self.time <= short
            && (points.len() == 1 || (lead.is_some() && first < self.time))
            && legs.iter().all(|leg| leg.axis.derivative == 0);
        let rhythm = self.rhythm.filter(|rhythm| streams && self.time - rhythm.due <= short);
        let is_stale = |leg: &Leg| {
            let there = leg.run.at(self.time)[0];
            first < self.time
                && leg.axis.is_far(there - leg.from[0])
                && leg.axis.is_far(there - leg.run.point(1).place())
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
            let end = legs[0].run.end();
            (legs.into_iter().map(|leg| self.joined(leg)).collect::<Vec<_>>(), end, None)
        };
        self.stop_all(robot);
        self.rhythm = rhythm;
        tracks.into_iter().for_each(|(index, axis)| self.axes[index] = axis);
        self.kept = self.axes.iter().filter_map(|axis| axis.track.clone()).collect();
        Ok(end)
    }

    fn streamed(&self, leg: &Leg) -> (usize, Axis) {
        let (before, follower) = match &leg.axis.track {
            Some(Track::Free(stream, follower)) => (stream.as_ref(), *follower),
            _ => (None, Follower::new(leg.from[0], leg.from[1])),
        };
        let stream = Stream::new(before, &leg.run, self.time, &leg.axis.limits);
        (leg.index, Axis { track: Some(Track::Free(Some(stream), follower)), led: true, ..*leg.axis })
    }

    fn joined(&self, leg: Leg) -> (usize, Axis) {
        let mut axis = Axis { track: Some(Track::Run(leg.run, Follower::default())), led: true, ..*leg.axis };
        axis.join(self.time, leg.from);
        (leg.index, axis)
    }

    /// Slows all joints alike, so that the robot keeps to the path that was planned, and gives them a way to its start.
    fn timed<'a>(&'a self, route: &Route, joints: &'a [Joint], robot: &Robot, legs: Vec<Leg>) -> Result<Vec<Leg<'a>>> {
        let stretch = legs.iter().filter(|leg| leg.axis.derivative == 0).map(|leg| {
            let (speed, limit) = (leg.run.extent(false).top_speed(), leg.axis.limits.speed);
            if speed > ROUNDING * limit { speed / (CRUISE * limit) } else { 1.0 }
        });
        let stretch = stretch.fold(1.0, f64::max);
        let given = legs[0].run.first_time - self.time;
        let due = self.time + if given < 0.0 { stretch * given } else { given };
        let legs = self.legs(route, joints, robot, [due, stretch]);

        // With little time before the first point, a path that is near is joined on the way, by the follower.
        let given = Some(given).filter(|&given| given > SHORT * self.axes[0].limits.lag);
        let mut span = given;
        if given.is_some() || legs.iter().any(|leg| leg.axis.is_far(leg.run.at(self.time)[0] - leg.from[0])) {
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
        // One window for all keeps a straight line straight.
        let window = |leg: &Leg| {
            leg.run.window_for(self.time, [leg.axis.limits.acceleration, f64::INFINITY][leg.axis.derivative])
        };
        let window = legs.iter().map(window).fold(0.0, f64::max);
        legs.iter_mut().for_each(|leg| leg.run.window = window);
        Ok(legs)
    }
}

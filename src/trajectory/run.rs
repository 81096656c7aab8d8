//! A path placed in time: how a joint gets on to it, how fast it is run, and how it is stopped.

use super::path::{Extent, Path, Segment, Waypoint};
use crate::pipeline::{CRUISE, Limits, Motion};
use std::sync::Arc;

/// A corner is rounded over at least this many seconds, if its segments are that long.
const SHORTEST_CORNER: f64 = 0.04;
/// A way to the first point that is too fast is lengthened by this factor, at most this many times.
const LENGTHENING: (f64, usize) = (1.05, 200);
/// A speed counts as within its limit up to this factor, which covers rounding.
pub const ROUNDING: f64 = 1.000_001;

#[derive(Clone, Debug)]
pub struct Run {
    path: Arc<Path>,
    /// When the first point is due, and the factor by which the rest is slowed.
    pub first_time: f64,
    stretch: f64,
    /// What is added to every position.
    shift: f64,
    /// Where the way to the first point starts.
    origin: Waypoint,
    /// The acceleration in a corner.
    cornering: f64,
    /// When a stop began, and how long it takes.
    stop: Option<(f64, f64)>,
}

impl Run {
    /// The first point is met along a straight line from before `now`, at the joint's velocity as far as the path
    /// leaves that point with it.
    pub fn new(
        path: Arc<Path>,
        [first_time, stretch]: [f64; 2],
        shift: f64,
        [now, velocity]: [f64; 2],
        cornering: f64,
    ) -> Self {
        let (time, leaving) = (now.min(first_time) - 1.0, path.first_velocity() / stretch);
        let velocity = velocity.max(leaving.min(0.0)).min(leaving.max(0.0));
        let position = path.points[0].place() + shift - velocity * (first_time - time);
        let origin = Waypoint { time, position: Some(position), ..Waypoint::default() };
        Self { path, first_time, stretch, shift, origin, cornering, stop: None }
    }

    /// Makes the way to the first point start from a position and a velocity.
    pub fn lead_in(&mut self, time: f64, [position, velocity]: [f64; 2]) {
        self.origin = Waypoint { time, position: Some(position), velocity: Some(velocity), acceleration: Some(0.0) };
    }

    /// The origin, and then the path's points.
    pub fn point(&self, index: usize) -> Waypoint {
        let Some(point) = index.checked_sub(1).map(|index| self.path.points[index]) else { return self.origin };
        Waypoint {
            time: self.first_time + self.stretch * (point.time - self.path.points[0].time),
            position: Some(point.place() + self.shift),
            velocity: point.velocity.map(|velocity| velocity / self.stretch),
            acceleration: point.acceleration.map(|acceleration| acceleration / self.stretch.powi(2)),
        }
    }

    pub fn last(&self) -> usize {
        self.path.points.len()
    }

    /// The last point that is not later than this time.
    pub fn index_at(&self, time: f64) -> usize {
        let from_start = self.path.points[0].time + (time - self.first_time) / self.stretch;
        self.path.points.partition_point(|point| point.time <= from_start)
    }

    /// The segment that leaves a point, unless that is the last.
    fn segment(&self, from: usize) -> Option<Segment> {
        (from < self.last()).then(|| Segment::new(&self.point(from), &self.point(from + 1)))
    }

    /// Where and how fast the path goes, with or without the way to it.
    pub fn extent(&self, lead_in: bool) -> Extent {
        let [(low, high), (backward, forward)] = self.path.extent.0;
        let own = Extent([(low + self.shift, high + self.shift), (backward / self.stretch, forward / self.stretch)]);
        self.segment(0).filter(|_| lead_in).map_or(own, |segment| own.join(segment.extent()))
    }

    /// The seconds that the way to the first point needs from this motion: those `given`, unless that is too fast.
    pub fn time_to_first(&self, from: [f64; 2], given: Option<f64>, limits: &Limits) -> Option<f64> {
        let first = self.point(1);
        let top_speed = |span: f64| {
            let mut trial = self.clone();
            trial.lead_in(first.time - span, from);
            Segment::new(&trial.origin, &first).extent().top_speed() / ROUNDING
        };
        let ends = from[1].abs().max(first.velocity.unwrap_or(0.0).abs());
        if let Some(given) = given.filter(|&given| top_speed(given) <= limits.speed.max(ends)) {
            return Some(given);
        }
        // From rest to rest, a cubic's largest acceleration is 6d/T².
        let (distance, cruise) = ((first.place() - from[0]).abs(), CRUISE * limits.usual_speed);
        let least = (distance / cruise).max((6.0 * distance / limits.acceleration).sqrt()).max(limits.lag());
        let spans = std::iter::successors(Some(least.max(given.unwrap_or(0.0))), |span| Some(span * LENGTHENING.0));
        spans.take(LENGTHENING.1).find(|&span| top_speed(span) <= cruise.max(ends))
    }

    /// At a point where the velocity jumps: that jump, and the time over which it is spread.
    fn corner(&self, index: usize) -> Option<(f64, f64)> {
        let (before, after) = (self.segment(index.checked_sub(1)?)?, self.segment(index));
        let jump = after.map_or(0.0, |after| after.at(0.0)[1]) - before.at(1.0)[1];
        let room = before.span.min(after.map_or(f64::INFINITY, |after| after.span));
        Some((jump, (jump.abs() / self.cornering).max(SHORTEST_CORNER).min(room)))
    }

    /// The motion if there is no stop. A parabola rounds each corner: x += Δv (w/2 − |t − tᵢ|)² / 2w.
    fn unstopped(&self, time: f64) -> Motion {
        let index = self.index_at(time);
        let mut motion = match self.segment(index) {
            Some(segment) => segment.at((time - segment.start) / segment.span),
            None => [self.point(index).place(), 0.0, 0.0],
        };
        for (corner, side) in [(index, -1.0), (index + 1, 1.0)] {
            let Some((jump, width)) = self.corner(corner) else { continue };
            let inside = width / 2.0 - (time - self.point(corner).time).abs();
            if inside > 0.0 {
                let parabola = [inside * inside / 2.0, side * inside, 1.0];
                motion.iter_mut().zip(parabola).for_each(|(part, shape)| *part += jump / width * shape);
            }
        }
        motion
    }

    /// The motion at a time. A stop keeps to the path, whose own clock slows down as 1 − 3s² + 2s³.
    pub fn at(&self, time: f64) -> Motion {
        let Some((start, span)) = self.stop.filter(|&(start, _)| time > start) else { return self.unstopped(time) };
        let s = ((time - start) / span).min(1.0);
        let (rate, slowing) = (1.0 - s * s * (3.0 - 2.0 * s), 6.0 * s * (s - 1.0) / span);
        let [x, v, a] = self.unstopped(start + span * s * (1.0 - s * s * (1.0 - s / 2.0)));
        [x, v * rate, a * rate * rate + v * slowing]
    }

    /// The seconds in which it can stop from this time on, at this acceleration.
    pub fn stopping_time(&self, time: f64, acceleration: f64) -> f64 {
        1.5 * self.at(time)[1].abs() / acceleration
    }

    pub fn stop(&mut self, time: f64, span: f64) {
        self.stop.get_or_insert((time, span));
    }

    /// When it has come to rest.
    pub fn end(&self) -> f64 {
        let arrival = self.point(self.last()).time + self.corner(self.last()).map_or(0.0, |(_, width)| width / 2.0);
        self.stop.map_or(arrival, |(start, span)| start + span)
    }
}

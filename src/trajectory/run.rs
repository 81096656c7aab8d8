//! A path placed in time: how a joint gets on to it, how fast it is run, and how it is stopped.

use super::path::{Extent, Path, Segment, Waypoint};
use crate::pipeline::{CRUISE, Limits, Motion};
use std::sync::Arc;

/// A corner is rounded over at least this many seconds. A smaller jump of the velocity than the second is no corner.
const CORNER: (f64, f64) = (0.04, 1e-6);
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
    /// The seconds over which the path is averaged, which rounds its corners. 0 if it has none.
    pub window: f64,
    /// When a stop began, and how long it takes.
    stop: Option<(f64, f64)>,
}

impl Run {
    /// The first point is met along a straight line from before `now`, at the joint's velocity as far as the path
    /// leaves that point with it.
    pub fn new(path: Arc<Path>, [first_time, stretch]: [f64; 2], shift: f64, [now, velocity]: [f64; 2]) -> Self {
        let (time, leaving) = (now.min(first_time) - 1.0, path.first_velocity() / stretch);
        let velocity = velocity.max(leaving.min(0.0)).min(leaving.max(0.0));
        let position = path.points[0].place() + shift - velocity * (first_time - time);
        let origin = Waypoint { time, position: Some(position), ..Waypoint::default() };
        Self { path, first_time, stretch, shift, origin, window: 0.0, stop: None }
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
        let least = (distance / cruise).max((6.0 * distance / limits.acceleration).sqrt()).max(limits.lag);
        let spans = std::iter::successors(Some(least.max(given.unwrap_or(0.0))), |span| Some(span * LENGTHENING.0));
        spans.take(LENGTHENING.1).find(|&span| top_speed(span) <= cruise.max(ends))
    }

    /// The window that takes its corners from this time on at this acceleration.
    pub fn window_for(&self, time: f64, acceleration: f64) -> f64 {
        let [arriving, leaving] =
            [(0, 1.0), (1, 0.0)].map(|(from, s)| self.segment(from).map_or(0.0, |segment| segment.at(s)[1]));
        let first = if self.first_time >= time { (leaving - arriving).abs() } else { 0.0 };
        let jump = first.max(self.path.sharpest / self.stretch);
        if jump > CORNER.1 { (jump / acceleration).max(CORNER.0) } else { 0.0 }
    }

    /// The motion as it was given, and the integral of the position from the first point. Before the origin and after
    /// the last point the velocity is steady.
    fn unrounded(&self, time: f64) -> (Motion, f64) {
        let index = self.index_at(time);
        let (from, segment) = (self.point(index), self.segment(index));
        let area_before = match index.checked_sub(1) {
            Some(point) => self.stretch * self.path.areas[point] + self.shift * (from.time - self.first_time),
            None => -segment.map_or(0.0, |lead_in| lead_in.area(1.0)),
        };
        let since = time - from.time;
        match segment.filter(|_| since >= 0.0) {
            Some(segment) => (segment.at(since / segment.span), area_before + segment.area(since / segment.span)),
            None => {
                let velocity = segment.map_or(0.0, |segment| segment.at(0.0)[1]);
                let position = from.place() + velocity * since;
                ([position, velocity, 0.0], area_before + from.place().midpoint(position) * since)
            }
        }
    }

    /// The motion if there is no stop: the path's mean over the window. A mean keeps the path's bounds and its speed.
    fn unstopped(&self, time: f64) -> Motion {
        if self.window == 0.0 || time >= self.point(self.last()).time + self.window / 2.0 {
            return self.unrounded(time).0;
        }
        let [([x0, v0, _], area0), ([x1, v1, _], area1)] =
            [-0.5, 0.5].map(|side| self.unrounded(time + side * self.window));
        [area1 - area0, x1 - x0, v1 - v0].map(|change| change / self.window)
    }

    /// The motion at a time. A stop keeps to the path, whose own clock slows down as 1 − 3s² + 2s³.
    pub fn at(&self, time: f64) -> Motion {
        let Some((start, span)) = self.stop.filter(|&(start, _)| time > start) else { return self.unstopped(time) };
        let s = ((time - start) / span).min(1.0);
        let (rate, slowing) = (1.0 - s * s * (3.0 - 2.0 * s), 6.0 * s * (s - 1.0) / span);
        let [x, v, a] = self.unstopped(start + span * s * (1.0 - s * s * (1.0 - s / 2.0)));
        [x, v * rate, a * rate * rate + v * slowing]
    }

    /// The seconds in which it can stop from this time on, within the limits.
    pub fn stopping_time(&self, time: f64, limits: &Limits) -> f64 {
        let speed = self.at(time)[1].abs();
        1.5 * speed / limits.acceleration_at(speed)
    }

    pub fn stop(&mut self, time: f64, span: f64) {
        self.stop.get_or_insert((time, span));
    }

    /// When it has come to rest.
    pub fn end(&self) -> f64 {
        let arrival = self.point(self.last()).time + self.window / 2.0;
        self.stop.map_or(arrival, |(start, span)| start + span)
    }
}

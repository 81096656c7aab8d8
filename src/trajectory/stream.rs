//! Points that are streamed just ahead of their time, as MoveIt Servo sends them. Their future is too short to feed
//! forward and their timing jitters, so they are the target of a filter, and no path.

use super::run::Run;
use crate::pipeline::Limits;
use std::sync::Arc;

/// The times of this many points are fitted by a line.
const MEMORY: f64 = 30.0;
/// A point may be late by this many intervals, up to the follower's time constant. The stream has then ended, and its
/// last point is the goal.
const PATIENCE: f64 = 2.0;

/// The even times that single points were meant for, from the times at which they are found to be due.
#[derive(Clone, Copy, Debug)]
pub struct Rhythm {
    pub due: f64,
    interval: f64,
    count: f64,
}

impl Rhythm {
    /// An α–β filter whose gains are those of least squares. A point that is far off the beat starts it anew.
    pub fn next(before: Option<Self>, due: f64, period: f64) -> Self {
        let fresh = Self { due, interval: 0.0, count: 1.0 };
        let Some(Self { due: last, interval, count }) = before else { return fresh };
        let (error, n) = (due - last - interval, MEMORY.min(count + 1.0));
        if count > 1.0 && error.abs() > PATIENCE * interval.max(period) {
            return fresh;
        }
        let (alpha, beta) = (2.0 * (2.0 * n - 1.0) / (n * (n + 1.0)), 6.0 / (n * (n + 1.0)));
        let step = (interval + alpha * error).max(interval / 2.0);
        Self { due: last + step, interval: (interval + beta * error).max(0.0), count: n }
    }
}

#[derive(Clone, Debug)]
pub enum Stream {
    /// One that has only ever been at this position. A tick can make it, since it needs no memory.
    AtRest(f64),
    /// The times, positions and velocities of the points to come, and of those just before them. And when it ends,
    /// unless another point comes.
    Points(Arc<[[f64; 3]]>, f64),
}

impl Stream {
    /// A message's points, in place of any `before` that were as late. A velocity that is not given is the last step's.
    pub fn new(before: Option<&Self>, run: &Run, now: f64, limits: &Limits) -> Self {
        let first = run.index_at(now).max(1);
        let mut points = match before.filter(|before| !before.has_ended(now)) {
            Some(Self::Points(points, _)) => points.to_vec(),
            _ => Vec::new(),
        };
        points.retain(|&[time, ..]| time < run.point(first).time);
        for point in (first..=run.last()).map(|index| run.point(index)) {
            let slope = points.last().map(|[time, position, _]| (point.place() - position) / (point.time - time));
            let velocity = point.velocity.or(slope).unwrap_or(0.0);
            points.push([point.time, point.place(), velocity.clamp(-limits.speed, limits.speed)]);
        }
        points.drain(..points.partition_point(|&[time, ..]| time <= now).saturating_sub(2));
        let [before, last] = [2, 1].map(|back| points[points.len().saturating_sub(back)][0]);
        Self::Points(points.into(), last + (PATIENCE * (last - before)).min(limits.lag))
    }

    pub fn has_ended(&self, time: f64) -> bool {
        !matches!(self, Self::Points(_, end) if time <= *end)
    }

    /// The position and the velocity: each is interpolated linearly, and beyond the points the velocity lasts.
    pub fn at(&self, time: f64) -> [f64; 2] {
        let points = match self {
            Self::AtRest(position) => return [*position, 0.0],
            Self::Points(points, _) => points,
        };
        let next = points.partition_point(|point| point[0] <= time);
        let ([start, x, v], [end, y, w]) = (points[next.saturating_sub(1)], points[next.min(points.len() - 1)]);
        if self.has_ended(time) {
            [y, 0.0]
        } else if end > start {
            let share = (time - start) / (end - start);
            [x + share * (y - x), v + share * (w - v)]
        } else {
            [x + v * (time - start), v]
        }
    }
}

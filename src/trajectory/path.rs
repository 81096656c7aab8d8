//! One joint's path through waypoints, interpolated as joint_trajectory_controller does.

use crate::pipeline::{Motion, turn_near};
use std::f64::consts::PI;

/// A segment's extremes are looked for at this many even steps.
const STEPS: usize = 16;

/// A joint's part of a trajectory's point.
#[derive(Clone, Copy, Debug, Default)]
pub struct Waypoint {
    pub time: f64,
    pub position: Option<f64>,
    pub velocity: Option<f64>,
    pub acceleration: Option<f64>,
}

impl Waypoint {
    pub fn place(&self) -> f64 {
        self.position.unwrap_or(0.0)
    }
}

/// The polynomial between two waypoints, in s = (t − t₀)/span: linear, cubic with velocities, and quintic with
/// accelerations too.
#[derive(Clone, Copy, Debug)]
pub struct Segment {
    pub span: f64,
    coefficients: [f64; 6],
}

impl Segment {
    pub fn new(from: &Waypoint, to: &Waypoint) -> Self {
        let (p, d, span) = (from.place(), to.place() - from.place(), (to.time - from.time).max(1e-9));
        let velocities = from.velocity.zip(to.velocity).map(|(v, w)| (v * span, w * span));
        let accelerations = from.acceleration.zip(to.acceleration).map(|(a, b)| (a * span * span, b * span * span));
        let coefficients = match (velocities, accelerations) {
            (None, _) => [p, d, 0.0, 0.0, 0.0, 0.0],
            (Some((v, w)), None) => [p, v, 3.0 * d - 2.0 * v - w, v + w - 2.0 * d, 0.0, 0.0],
            (Some((v, w)), Some((a, b))) => [
                p,
                v,
                a / 2.0,
                10.0 * d - 6.0 * v - 4.0 * w - 1.5 * a + 0.5 * b,
                8.0 * v + 7.0 * w - 15.0 * d + 1.5 * a - b,
                6.0 * d - 3.0 * (v + w) + 0.5 * (b - a),
            ],
        };
        Self { span, coefficients }
    }

    /// The motion at a share s of its span.
    pub fn at(&self, s: f64) -> Motion {
        let horner = |[x, dx, ddx]: Motion, c: &f64| [x * s + c, dx * s + x, ddx * s + 2.0 * dx];
        let [x, dx, ddx] = self.coefficients.iter().rev().fold([0.0; 3], horner);
        [x, dx / self.span, ddx / (self.span * self.span)]
    }

    /// The integral of the position over a share s of its span.
    pub fn area(&self, s: f64) -> f64 {
        let terms = self.coefficients.iter().zip(1..7).rev();
        self.span * terms.fold(0.0, |sum, (c, power)| (sum + c / f64::from(power)) * s)
    }

    /// Its extent between its ends, and its velocities at them.
    pub fn extent(&self) -> Extent {
        let mut extent = Extent::EMPTY;
        for step in 0..=STEPS {
            let [position, velocity, _] = self.at(step as f64 / STEPS as f64);
            extent.include([(step % STEPS > 0).then_some(position), Some(velocity)]);
        }
        extent
    }
}

/// The least and the greatest position, and the same of the velocity.
#[derive(Clone, Copy, Debug)]
pub struct Extent(pub [(f64, f64); 2]);

impl Extent {
    pub const EMPTY: Self = Self([(f64::INFINITY, f64::NEG_INFINITY); 2]);

    fn include(&mut self, values: [Option<f64>; 2]) {
        for ((low, high), value) in self.0.iter_mut().zip(values) {
            (*low, *high) = value.map_or((*low, *high), |value| (low.min(value), high.max(value)));
        }
    }

    pub fn join(self, Self(other): Self) -> Self {
        Self([0, 1].map(|part| (self.0[part].0.min(other[part].0), self.0[part].1.max(other[part].1))))
    }

    pub fn top_speed(&self) -> f64 {
        self.0[1].1.max(-self.0[1].0).max(0.0)
    }
}

#[derive(Clone, Debug)]
pub struct Path {
    /// At least one, in order of time from the start, each with a position.
    pub points: Vec<Waypoint>,
    /// The integral of the position from the first point to each.
    pub areas: Vec<f64>,
    pub extent: Extent,
    /// The largest jump of the velocity at a point after the first. It comes to rest at the last.
    pub sharpest: f64,
    /// Whether the positions count from where the joint is at the start, since the first point had none.
    pub is_relative: bool,
}

impl Path {
    /// What a waypoint lacks is integrated from its derivatives. If the angle `wraps`, two points that both lie within
    /// ±π are joined the short way round.
    pub fn new(waypoints: impl Iterator<Item = Waypoint>, wraps: bool) -> Self {
        let (mut points, mut extent, mut is_relative) = (Vec::<Waypoint>::new(), Extent::EMPTY, false);
        let (mut given_before, mut turns) = (None::<f64>, 0.0);
        let (mut areas, mut arriving, mut sharpest) = (vec![0.0], None::<f64>, 0.0_f64);
        for mut point in waypoints {
            let (before, given) = (points.last().copied().unwrap_or_default(), point.position);
            let step = |from: Option<f64>, rates: [Option<f64>; 2]| {
                Some(from.unwrap_or(0.0) + rates.into_iter().flatten().sum::<f64>() / 2.0 * (point.time - before.time))
            };
            if let Some(given) = given {
                let wrapped = given_before.filter(|before| wraps && before.abs().max(given.abs()) <= PI);
                turns += wrapped.map_or(0.0, |before| turn_near(given, before, (f64::MIN, f64::MAX)) - given);
                point.position = Some(given + turns);
            } else {
                is_relative |= points.is_empty();
                let velocity = point.velocity.or(step(before.velocity, [before.acceleration, point.acceleration]));
                (point.position, point.velocity) = (step(before.position, [before.velocity, velocity]), velocity);
            }
            extent.include([point.position, point.velocity]);
            if let Some(segment) = points.last().map(|before| Segment::new(before, &point)) {
                let (leaving, arrived) = (segment.at(0.0)[1], arriving.replace(segment.at(1.0)[1]));
                sharpest = sharpest.max((leaving - arrived.unwrap_or(leaving)).abs());
                extent = extent.join(segment.extent());
                areas.push(areas[areas.len() - 1] + segment.area(1.0));
            }
            points.push(point);
            given_before = given;
        }
        Self { points, areas, extent, sharpest: sharpest.max(arriving.unwrap_or(0.0).abs()), is_relative }
    }

    /// The velocity with which it leaves its first point.
    pub fn first_velocity(&self) -> f64 {
        match &self.points[..] {
            [first, second, ..] => Segment::new(first, second).at(0.0)[1],
            only => only[0].velocity.unwrap_or(0.0),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_near(found: Motion, expected: Motion) {
        assert!(found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-6), "{found:?}");
    }

    fn point(time: f64, [position, velocity, acceleration]: Motion) -> Waypoint {
        Waypoint { time, position: Some(position), velocity: Some(velocity), acceleration: Some(acceleration) }
    }

    #[test]
    fn the_degree_follows_from_what_is_given() {
        let (quarter, end) = (|end| Segment::new(&point(1.0, [0.0; 3]), &end).at(0.25), point(3.0, [2.0, 0.0, 0.0]));
        assert_near(quarter(Waypoint { velocity: None, ..end }), [0.5, 1.0, 0.0]);
        assert_near(quarter(Waypoint { acceleration: None, ..end }), [0.3125, 1.125, 1.5]);
        assert_near(quarter(end), [0.207_031_25, 1.054_687_5, 2.8125]);
    }

    #[test]
    fn a_segment_meets_both_its_ends() {
        let segment = Segment::new(&point(1.0, [2.0, -0.4, 1.5]), &point(2.5, [-1.0, 0.7, -3.0]));
        assert_near(segment.at(0.0), [2.0, -0.4, 1.5]);
        assert_near(segment.at(1.0), [-1.0, 0.7, -3.0]);
    }

    #[test]
    fn the_extent_includes_what_lies_between_the_points() {
        let path = Path::new([point(0.0, [0.0, 1.0, 0.0]), point(1.0, [0.0, -1.0, 0.0])].into_iter(), false);
        assert_eq!(path.extent.0, [(0.0, 0.3125), (-1.0, 1.0)]);
    }

    #[test]
    fn missing_positions_are_integrated() {
        let speeds = [1.0, 2.0].map(|time| Waypoint { time, velocity: Some(2.0), ..Waypoint::default() });
        let path = Path::new(speeds.into_iter(), false);
        assert_eq!((path.is_relative, path.points[0].place(), path.points[1].place()), (true, 1.0, 3.0));
    }

    #[test]
    fn wrapped_points_are_joined_the_short_way_and_whole_turns_are_kept() {
        let last = |angles: [f64; 2]| {
            Path::new((0..2).map(|k| point(k as f64, [angles[k], 0.0, 0.0])), true).points[1].place()
        };
        assert_eq!([[3.0, -3.0], [0.0, 10.0]].map(last), [2.0 * PI - 3.0, 10.0]);
    }
}

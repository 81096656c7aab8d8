//! One joint's path through waypoints, interpolated as joint_trajectory_controller does.

/// Position, velocity and acceleration.
pub type Motion = [f64; 3];

/// A joint's part of a trajectory's point.
#[derive(Clone, Copy, Debug, Default)]
pub struct Waypoint {
    pub time: f64,
    pub position: Option<f64>,
    pub velocity: Option<f64>,
    pub acceleration: Option<f64>,
}

/// At least one waypoint, in order of time, each with a position.
#[derive(Clone, Debug)]
pub struct Path(Vec<Waypoint>);

impl Path {
    /// Starts from a motion at a time, unless the first waypoint is already due. What a waypoint lacks is integrated
    /// from its derivatives.
    pub fn new(time: f64, [position, velocity, acceleration]: Motion, waypoints: &[Waypoint]) -> Self {
        let start =
            Waypoint { time, position: Some(position), velocity: Some(velocity), acceleration: Some(acceleration) };
        let mut points = vec![start];
        for &waypoint in waypoints {
            let (before, mut point) = (points[points.len() - 1], waypoint);
            let step = |from: Option<f64>, rates: [Option<f64>; 2]| {
                let mean: f64 = rates.into_iter().flatten().sum::<f64>() / 2.0;
                Some(from.unwrap_or(0.0) + mean * (waypoint.time - before.time).max(0.0))
            };
            if point.position.is_none() {
                point.velocity = point.velocity.or(step(before.velocity, [before.acceleration, point.acceleration]));
                point.position = step(before.position, [before.velocity, point.velocity]);
            }
            points.push(point);
        }
        if waypoints.first().is_some_and(|first| first.time <= time) {
            points.remove(0);
        }
        Self(points)
    }

    /// Makes it stand where it is at this time.
    pub fn stop(&mut self, time: f64) {
        self.0[0] = Waypoint { time: f64::MIN, position: Some(self.at(time)[0]), ..Waypoint::default() };
        self.0.truncate(1);
    }

    pub fn end(&self) -> f64 {
        self.0[self.0.len() - 1].time
    }

    /// The times of the waypoints, and those half-way between them.
    pub fn checkpoints(&self) -> impl Iterator<Item = f64> {
        self.0.windows(2).flat_map(|pair| [pair[0].time.midpoint(pair[1].time), pair[1].time]).chain([self.end()])
    }

    /// The motion at a time. Before its start and from its end on, the path stands still.
    pub fn at(&self, time: f64) -> Motion {
        let next = self.0.partition_point(|point| point.time <= time);
        let (from, to) = (self.0[next.saturating_sub(1)], self.0[next.min(self.0.len() - 1)]);
        let (p, span) = (from.position.unwrap_or(0.0), to.time - from.time);
        if span <= 0.0 {
            return [p, 0.0, 0.0];
        }
        // A polynomial in s = (t − t₀)/span: linear, cubic with velocities, and quintic with accelerations too.
        let d = to.position.unwrap_or(0.0) - p;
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
        let s = (time - from.time) / span;
        let horner = |[x, dx, ddx]: Motion, c: &f64| [x * s + c, dx * s + x, ddx * s + 2.0 * dx];
        let [x, dx, ddx] = coefficients.iter().rev().fold([0.0; 3], horner);
        [x, dx / span, ddx / (span * span)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_near(found: Motion, expected: Motion) {
        assert!(found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-6), "{found:?}");
    }

    #[test]
    fn the_degree_follows_from_what_is_given() {
        let end = Waypoint { time: 3.0, position: Some(2.0), ..Waypoint::default() };
        let quarter = |end: Waypoint| Path::new(1.0, [0.0; 3], &[end]).at(1.5);
        assert_near(quarter(end), [0.5, 1.0, 0.0]);
        assert_near(quarter(Waypoint { velocity: Some(0.0), ..end }), [0.3125, 1.125, 1.5]);
        let smooth = Waypoint { velocity: Some(0.0), acceleration: Some(0.0), ..end };
        assert_near(quarter(smooth), [0.207_031_25, 1.054_687_5, 2.8125]);
    }

    #[test]
    fn a_segment_meets_both_its_ends_and_then_rests() {
        let end = Waypoint { time: 2.5, position: Some(-1.0), velocity: Some(0.7), acceleration: Some(-3.0) };
        let path = Path::new(1.0, [2.0, -0.4, 1.5], &[end]);
        assert_near(path.at(1.0), [2.0, -0.4, 1.5]);
        assert_near(path.at(2.5 - 1e-9), [-1.0, 0.7, -3.0]);
        assert_near(path.at(9.0), [-1.0, 0.0, 0.0]);
    }

    #[test]
    fn missing_positions_are_integrated() {
        let speeds = [1.0, 2.0].map(|time| Waypoint { time, velocity: Some(2.0), ..Waypoint::default() });
        assert_near(Path::new(0.0, [5.0, 0.0, 0.0], &speeds).at(1.5), [7.0, 2.0, 0.0]);
    }
}

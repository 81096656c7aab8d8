//! The course by itself, before a robot whose y is its last reference.

use super::{Course, Roster, Trajectory};
use crate::config::{Config, Parameters, yaml};
use crate::pipeline::Robot;
use anyhow::Result;
use proptest::prelude::*;

const PERIOD: f64 = 0.004;
const SPEED: f64 = 2.0;

struct Bench {
    config: Config,
    robot: Robot,
    course: Course,
    now: f64,
    /// The references at each tick.
    rows: Vec<[f64; 2]>,
}

impl Bench {
    fn new(changes: &[(&str, &str)]) -> Self {
        let usual = [("joints", "[a, b]"), ("rate_hz", "250"), ("mode", "control"), ("reference.initial", "hold")];
        let limits = [("command.min", "-1"), ("command.max", "1"), ("watchdog.min", "-2"), ("watchdog.max", "2")];
        let mut parameters = Parameters::default();
        for (name, value) in [&usual, &limits, &[("watchdog.max_speed", "2")][..], changes].concat() {
            parameters.set(name, &yaml::parse(value).unwrap()).unwrap();
        }
        let (config, robot) = Config::start(parameters, "").unwrap();
        let mut bench =
            Self { course: Course::new(PERIOD, &config.joints), config, robot, now: 5.0, rows: vec![[0.0; 2]] };
        bench.run(1);
        bench
    }

    fn here(&self) -> [f64; 2] {
        self.rows[self.rows.len() - 1]
    }

    fn run(&mut self, ticks: usize) {
        for _ in 0..ticks {
            let (outputs, mut references) = (self.here(), [f64::NAN; 2]);
            self.now += PERIOD;
            self.course.advance(self.now);
            self.course.steer(&mut self.robot, &outputs, &mut references);
            self.rows
                .push([0, 1].map(|joint| if references[joint].is_nan() { outputs[joint] } else { references[joint] }));
            // Only the references matter, so the robot is never let to trip.
            self.robot.reset();
            self.robot.tick(&outputs, &[], &self.here());
        }
    }

    fn send(&mut self, lead: Option<f64>, points: Vec<(f64, [Vec<f64>; 3])>) -> Result<f64> {
        let route =
            Roster::of(&self.config).route(&Trajectory { stamp: 0, names: vec!["a".into(), "b".into()], points })?;
        self.course.take(&route, (self.now, lead), true, &self.config.joints, &self.robot)
    }

    /// The largest size of a difference of this order, in seconds.
    fn largest(&self, order: usize) -> f64 {
        let differences = |joint: usize| {
            let first: Vec<f64> = self.rows.iter().map(|row| row[joint]).collect();
            (0..order).fold(first, |values, _| values.windows(2).map(|pair| (pair[1] - pair[0]) / PERIOD).collect())
        };
        (0..2).flat_map(differences).map(f64::abs).fold(0.0, f64::max)
    }
}

fn point(time: f64, lists: &[[f64; 2]]) -> (f64, [Vec<f64>; 3]) {
    (time, [0, 1, 2].map(|list| lists.get(list).map_or(Vec::new(), |values| values.to_vec())))
}

#[test]
fn the_corners_of_straight_lines_are_rounded() {
    let mut bench = Bench::new(&[]);
    bench.send(None, vec![point(0.5, &[[0.0; 2]]), point(1.5, &[[1.5, -1.0]]), point(2.5, &[[0.0, -1.0]])]).unwrap();
    bench.run(700);
    assert!((bench.largest(1) - 1.5).abs() < 1e-9 && bench.largest(2) < 8.001);
    assert_eq!(bench.here(), [0.0, -1.0]);
}

#[test]
fn a_path_at_the_very_limit_is_not_slowed() {
    let mut bench = Bench::new(&[]);
    let end = bench.send(None, vec![point(0.0, &[[0.0; 2]]), point(0.9, &[[0.9 * SPEED, 0.0]])]).unwrap();
    // Half the window that rounds its corners comes after the last point.
    assert!((end - bench.now - 0.9 - 0.125).abs() < 1e-9);
}

#[test]
fn a_stall_is_not_made_up_for_by_a_jump() {
    let mut bench = Bench::new(&[]);
    bench.send(None, vec![point(2.0, &[[1.5; 2], [0.0; 2]])]).unwrap();
    bench.run(200);
    bench.now += 0.4;
    bench.run(500);
    assert!(bench.largest(1) <= SPEED && bench.here() == [1.5; 2]);
}

#[test]
fn a_stall_that_ends_with_no_sample_is_taken_for_a_standstill() {
    let [unseen, still] = [f64::NAN, 0.0].map(|moved| {
        let mut bench = Bench::new(&[]);
        bench.send(None, vec![point(2.0, &[[1.5; 2], [0.0; 2]])]).unwrap();
        bench.run(200);
        let (outputs, mut references) = ([bench.robot.ticks()[0].output + moved; 2], [f64::NAN; 2]);
        bench.course.advance(bench.now + 0.4);
        bench.course.steer(&mut bench.robot, &outputs, &mut references);
        references
    });
    assert_eq!(unseen, still);
}

#[test]
fn a_stream_that_breaks_off_comes_back_to_its_last_point() {
    let mut bench = Bench::new(&[]);
    for k in 1..=50 {
        bench.send(None, vec![point(0.012, &[[0.012 * f64::from(k); 2], [1.0; 2]])]).unwrap();
        bench.run(3);
    }
    bench.run(300);
    assert!(bench.largest(0) < 0.75 && bench.largest(2) < 8.001);
    assert_eq!(bench.here(), [0.6; 2]);
}

/// On Humble, Servo adds each period's step to the measured position.
#[test]
fn a_stream_that_starts_from_the_measured_position_does_not_run_away() {
    for lists in [1, 2] {
        let mut bench = Bench::new(&[]);
        for speed in [[0.5; 100], [0.0; 100]].concat() {
            let ahead = bench.here().map(|position| position + 0.012 * speed);
            bench.send(None, vec![point(0.012, &[ahead, [speed; 2]][..lists])]).unwrap();
            bench.run(3);
        }
        let rest = bench.here()[0] - bench.rows[bench.rows.len() - 20][0];
        assert!(
            bench.largest(1) < 0.6 && rest.abs() < 0.005 && bench.here()[0] > 0.25,
            "{lists}: {rest} {:?}",
            bench.here()
        );
    }
}

#[test]
fn a_speed_follows_the_velocities_and_then_stops() {
    let mut bench = Bench::new(&[("sensor.field", "velocity")]);
    let speeds = [(1.0, 1.5), (2.0, 0.0)].map(|(time, speed)| (time, [vec![], vec![speed; 2], vec![]]));
    bench.send(None, speeds.into()).unwrap();
    bench.run(600);
    assert!(
        [(126, 0.75), (251, 1.5), (376, 0.75), (600, 0.0)]
            .iter()
            .all(|&(tick, speed)| (bench.rows[tick][0] - speed).abs() < 1e-6)
    );
}

prop_compose! {
    fn any_points()(lists in 1..=3_usize, first in prop_oneof![Just(0.0), 0.0..1.0], steps in prop::collection::vec(
        (prop_oneof![0.004..0.05, 0.05..1.5], prop::array::uniform3(prop::array::uniform2(-1.9..1.9))), 1..5,
    )) -> Vec<(f64, [Vec<f64>; 3])> {
        let mut time = first;
        steps.into_iter().map(|(step, values): (f64, _)| { time += step; point(time - step, &values[..lists]) }).collect()
    }
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn whatever_is_sent_the_reference_keeps_its_bounds_and_its_speed(orders in prop::collection::vec(
        (any_points(), prop::option::weighted(0.3, -1.0..0.5), 0..300_usize, prop::bool::weighted(0.2)), 1..5,
    )) {
        let mut bench = Bench::new(&[]);
        for (points, lead, ticks, stops) in orders {
            let _ = bench.send(lead, points);
            bench.run(ticks);
            stops.then(|| bench.course.stop());
        }
        bench.run(100);
        prop_assert!(bench.largest(0) <= 2.0 && bench.largest(1) <= 1.02 * SPEED, "{}", bench.largest(1));
    }
}

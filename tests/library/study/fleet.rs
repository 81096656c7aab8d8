//! Machines with several loops, each with what couples them and with sensible gains for separate PID loops.

use nalgebra::{Matrix3, Matrix4x3, Vector3};

/// One output and the command that is meant for it.
#[derive(Clone, Copy)]
pub struct Loop {
    pub limits: (f64, f64),
    pub bounds: (f64, f64),
    /// The reference rests here, and steps by up to this much either way.
    pub middle: f64,
    pub step: f64,
    pub noise: f64,
    pub count: f64,
    /// The sensor is this many ticks late, and gives the mean of this many.
    pub delay: usize,
    pub mean: usize,
    pub pid: [f64; 3],
}

impl Loop {
    fn new(limit: f64, bound: f64, step: f64, noise: f64, pid: [f64; 3]) -> Self {
        let (limits, bounds) = ((-limit, limit), (-bound, bound));
        Self { limits, bounds, middle: 0.0, step, noise, count: 0.0, delay: 1, mean: 1, pid }
    }

    /// One whose command only pushes one way.
    fn process(limit: f64, bounds: (f64, f64), (middle, step): (f64, f64), noise: f64, pid: [f64; 3]) -> Self {
        Self { limits: (0.0, limit), bounds, middle, ..Self::new(limit, 0.0, step, noise, pid) }
    }

    fn sensed(self, delay: usize, mean: usize, count: f64) -> Self {
        Self { delay, mean, count, ..self }
    }
}

#[derive(Clone)]
pub struct Vessel {
    pub name: &'static str,
    pub rate: f64,
    pub loops: Vec<Loop>,
    /// The state at the start. The outputs come first.
    pub start: Vec<f64>,
    /// dx/dt, from x and the commands.
    pub slope: fn(&[f64], &[f64]) -> Vec<f64>,
    /// The ticks between steps.
    pub dwell: usize,
    /// The share of samples that are lost.
    pub lost: f64,
    /// Whether the first two references must be equal.
    pub tied: bool,
}

impl Vessel {
    fn new(
        name: &'static str,
        (rate, dwell): (f64, usize),
        states: usize,
        loops: &[Loop],
        slope: fn(&[f64], &[f64]) -> Vec<f64>,
    ) -> Self {
        Self { name, rate, loops: loops.into(), start: vec![0.0; states], slope, dwell, lost: 0.0, tied: false }
    }
}

fn rub(speed: f64, creep: f64) -> f64 {
    (speed / creep).tanh()
}

/// Speed and turn through a velocity controller, with odometry that is a running mean. Nothing couples them.
fn base() -> Vessel {
    let loops = [Loop::new(0.6, 0.9, 0.3, 0.004, [0.5, 2.5, 0.0]), Loop::new(2.0, 3.0, 0.5, 0.004, [0.7, 3.5, 0.0])];
    Vessel::new("base", (50.0, 200), 2, &loops.map(|axis| axis.sensed(1, 10, 0.0)), |x, u| {
        vec![(0.9 * u[0] - x[0]) / 0.09, (0.6 * u[1] - x[1]) / 0.09]
    })
}

/// Two wheels' speeds under one chassis.
fn wheels() -> Vessel {
    let wheel = Loop::new(1.0, 1.5, 0.7, 0.008, [1.0, 4.0, 0.0]).sensed(1, 5, 0.02);
    Vessel::new("wheels", (50.0, 150), 2, &[wheel; 2], |x, u| {
        let force = |side: usize| [60.0, 55.0][side] * u[side] - 40.0 * x[side] - 5.0 * rub(x[side], 0.02);
        vec![(3.0 * force(0) - force(1)) / 24.0, (3.0 * force(1) - force(0)) / 24.0]
    })
}

/// A body's speeds on four wheels that saturate and rub, with a payload off centre.
fn mecanum() -> Vessel {
    let (along, turn) =
        (Loop::new(1.0, 1.5, 0.4, 0.01, [0.8, 2.0, 0.0]), Loop::new(1.0, 3.0, 0.8, 0.02, [0.3, 1.0, 0.0]));
    Vessel::new("mecanum", (50.0, 200), 3, &[along, along, turn].map(|axis| axis.sensed(2, 10, 0.0)), |x, u| {
        let mix = Matrix4x3::new(1.0, -1.0, -1.0, 1.0, 1.0, 1.0, 1.0, 1.0, -1.0, 1.0, -1.0, 1.0);
        let levers = mix * Matrix3::from_diagonal(&Vector3::new(1.0, 1.0, 0.45));
        let (duties, speeds) = (mix * Vector3::from_column_slice(u), levers * Vector3::from_column_slice(x));
        let forces = duties.zip_map(&speeds, |duty, w| 40.0 * duty.clamp(-1.0, 1.0) - 20.0 * w - 2.5 * rub(w, 0.03));
        let whole = levers.tr_mul(&forces) + 25.0 * x[2] * Vector3::new(x[1], -x[0], 0.0);
        let mass = Matrix3::new(25.0, 0.0, -1.0, 0.0, 25.0, 2.0, -1.0, 2.0, 1.8);
        (mass.try_inverse().unwrap() * whole).as_slice().into()
    })
}

/// Rate servos under a camera that is rolled by 20 degrees.
fn pan_tilt() -> Vessel {
    let loops = [(0.6, 0.25), (0.45, 0.2)]
        .map(|(bound, step)| Loop::new(1.5, bound, step, 0.002, [2.0, 0.3, 0.0]).sensed(5, 1, 0.0));
    let slope = |x: &[f64], u: &[f64]| {
        vec![0.94 * x[2] + 0.34 * x[3], 0.94 * x[3] - 0.34 * x[2], (u[0] - x[2]) / 0.08, (u[1] - x[3]) / 0.05]
    };
    Vessel { lost: 0.03, ..Vessel::new("pan_tilt", (30.0, 150), 4, &loops, slope) }
}

/// Two motors under one beam that racks, and a carriage that shifts its weight.
pub fn gantry() -> Vessel {
    let loops = [[1500.0, 4000.0, 200.0], [1500.0, 4000.0, 200.0], [600.0, 1600.0, 80.0]]
        .map(|pid| Loop::new(150.0, 0.4, 0.15, 0.0, pid).sensed(1, 1, 1e-5));
    let slope = |x: &[f64], u: &[f64]| {
        let rack = 3000.0 * (x[0] - x[1]) + 15.0 * (x[3] - x[4]);
        let force = |axis: usize| u[axis] - [5.0, 7.0, 3.0][axis] * rub(x[3 + axis], 0.005) - 15.0 * x[3 + axis];
        let (left, right) = (10.0 + 6.0 * x[2], 10.0 - 6.0 * x[2]);
        vec![x[3], x[4], x[5], (force(0) - rack) / left, (force(1) + rack) / right, force(2) / 4.0]
    };
    Vessel { tied: true, ..Vessel::new("gantry", (200.0, 400), 6, &loops, slope) }
}

/// Body rates, with motors that lag, a battery off centre and gyroscopic torques.
pub fn drone() -> Vessel {
    let loops = [(8.0, 2.5, [0.2, 0.6, 0.0]), (8.0, 2.5, [0.23, 0.7, 0.0]), (4.0, 1.2, [1.2, 2.5, 0.0])]
        .map(|(bound, step, pid)| Loop::new(1.0, bound, step, 0.04, pid).sensed(2, 3, 0.0));
    Vessel::new("drone", (250.0, 300), 6, &loops, |x, u| {
        let inertia = Matrix3::new(0.012, 0.0, 0.002, 0.0, 0.014, 0.0, 0.002, 0.0, 0.024);
        let rates = Vector3::from_column_slice(&x[..3]);
        let motors = Vector3::new(0.8 * x[3] + 0.015, 0.8 * x[4] - 0.02, 0.15 * x[5] + 0.003);
        let changes = inertia.try_inverse().unwrap() * (motors - 0.004 * rates - rates.cross(&(inertia * rates)));
        changes.iter().copied().chain((0..3).map(|axis| (u[axis] - x[3 + axis]) / 0.035)).collect()
    })
}

/// Depth, pitch and heading, with thrusters that have a dead band and push off centre, and quadratic drag.
pub fn submersible() -> Vessel {
    let loops = [
        Loop::new(1.0, 3.0, 1.0, 0.005, [1.0, 0.2, 0.8]).sensed(1, 4, 0.0),
        Loop::new(1.0, 0.9, 0.25, 0.003, [0.4, 0.5, 0.15]),
        Loop::new(1.0, 3.0, 1.0, 0.01, [0.3, 0.08, 0.15]).sensed(1, 2, 0.0),
    ];
    Vessel::new("submersible", (20.0, 300), 9, &loops, |x, u| {
        let square = |index: usize| x[index] * x[index].abs();
        let heave = (60.0 * x[6] - 2.0 - 5.0 * x[3] - 60.0 * square(3)) / 25.0;
        let pitch = (8.0 * x[7] + 2.0 * x[6] - 3.0 * x[1].sin() - 0.8 * x[4] - 2.0 * square(4) + 3.0 * square(3)) / 0.6;
        let yaw = (10.0 * x[8] + 0.5 * x[6] - 0.5 * x[5] - 2.0 * square(5)) / 0.7;
        let thrust = |axis: usize| (u[axis] - u[axis].clamp(-0.05, 0.05) - x[6 + axis]) / 0.15;
        vec![x[3], x[4], x[5], heave, pitch, yaw, thrust(0), thrust(1), thrust(2)]
    })
}

/// A web's speed and tension, from two rollers' torques.
pub fn web() -> Vessel {
    let loops = [
        Loop { middle: 0.6, ..Loop::new(1.0, 2.0, 0.4, 0.004, [0.4, 0.8, 0.0]).sensed(1, 5, 0.0) },
        Loop {
            middle: 22.0,
            bounds: (-30.0, 70.0),
            ..Loop::new(1.0, 0.0, 10.0, 0.3, [0.0, 0.012, 0.0]).sensed(1, 2, 0.0)
        },
    ];
    Vessel::new("web", (100.0, 500), 3, &loops, |x, u| {
        let drag = |speed: f64| 8.0 * speed + 2.0 * rub(speed, 0.02);
        let stretch = 1500.0 * (x[0] - x[2]) - (0.5 + x[0].abs()) * x[1];
        vec![(60.0 * u[0] - x[1] - drag(x[0])) / 6.0, stretch, (x[1] - 60.0 * u[1] - drag(x[2])) / 5.0]
    })
}

/// Two hydraulic cylinders of one boom. Their valves overlap and lag, and the boom bounces on the oil.
pub fn boom() -> Vessel {
    let loops = [[4.0, 1.0, 0.0], [4.0, 1.0, 0.0]].map(|pid| Loop::new(1.0, 0.6, 0.15, 0.0, pid).sensed(1, 1, 2e-4));
    Vessel::new("boom", (100.0, 400), 8, &loops, |x, u| {
        let spool = |axis: usize| (u[axis] - u[axis].clamp(-0.03, 0.03) - x[6 + axis]) / 0.03;
        let squeeze = |axis: usize| [500.0, 900.0][axis] * ([0.4, 0.5][axis] * x[6 + axis] - x[2 + axis]) - x[4 + axis];
        let push = |axis: usize| x[4 + axis] - 0.3 * x[5 - axis] - 8.0 * x[2 + axis];
        vec![x[2], x[3], push(0), push(1), squeeze(0), squeeze(1), spool(0), spool(1)]
    })
}

/// Two heaters on one plate.
fn heaters() -> Vessel {
    let loops = [[8.0, 0.08, 0.0], [10.0, 0.1, 0.0]]
        .map(|pid| Loop::process(100.0, (10.0, 90.0), (45.0, 3.0), 0.08, pid).sensed(1, 1, 0.25));
    let slope = |x: &[f64], u: &[f64]| {
        let heat = |own: usize| [0.8, 0.6][own] * u[own] - (x[2 + own] - 22.0) - 0.8 * (x[2 + own] - x[3 - own]);
        vec![(x[2] - x[0]) / 15.0, (x[3] - x[1]) / 15.0, heat(0) / 160.0, heat(1) / 160.0]
    };
    Vessel { start: vec![22.0; 4], ..Vessel::new("heaters", (1.0, 500), 4, &loops, slope) }
}

/// A pump's flow, which is quick, and the outlet of a heater in its line, which is slow.
fn flow_and_heat() -> Vessel {
    let loops = [
        Loop::process(1.0, (-1.0, 11.0), (5.0, 2.0), 0.05, [0.04, 0.12, 0.0]).sensed(2, 1, 0.01),
        Loop::process(1.0, (5.0, 90.0), (45.0, 8.0), 0.05, [0.06, 0.003, 0.0]).sensed(2, 1, 0.0625),
    ];
    let slope = |x: &[f64], u: &[f64]| {
        let heat = 60.0 * u[1] - (x[2] - 20.0) * (0.3 + 0.15 * x[0]);
        vec![(10.0 * u[0] - x[0]) / 0.4, (x[2] - x[1]) / 3.0, heat / 30.0]
    };
    Vessel { start: vec![0.0, 20.0, 20.0], ..Vessel::new("flow_and_heat", (10.0, 900), 3, &loops, slope) }
}

/// A tank's level and temperature, from a cold valve and a hot one.
pub fn mixer() -> Vessel {
    let loops = [
        Loop::process(1.0, (-0.1, 1.5), (0.7, 0.2), 0.003, [3.0, 0.05, 0.0]),
        Loop::process(1.0, (5.0, 70.0), (37.0, 7.0), 0.1, [0.03, 0.001, 0.0]).sensed(4, 1, 0.0),
    ];
    let slope = |x: &[f64], u: &[f64]| {
        let mixing = 0.02 * (x[2] * (12.0 - x[4]) + x[3] * (65.0 - x[4])) / x[0].max(0.1);
        let level = 0.02 * (x[2] + x[3] - x[0].max(0.0).sqrt());
        vec![level, (x[4] - x[1]) / 5.0, (u[0] - x[2]) / 2.0, (u[1] - x[3]) / 2.0, mixing]
    };
    Vessel { start: vec![0.6, 35.0, 0.0, 0.0, 35.0], ..Vessel::new("mixer", (1.0, 400), 5, &loops, slope) }
}

#[allow(dead_code, reason = "the benchmark runs them all")]
pub fn all() -> Vec<Vessel> {
    [base, wheels, mecanum, pan_tilt, gantry, drone, submersible, web, boom, heaters, flow_and_heat, mixer]
        .map(|make| make())
        .into()
}

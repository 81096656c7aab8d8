//! Seven joints at 500 Hz, whose robot has a mechanism with no rotors, no friction and masses that are a tenth off.

use armax_lqg::nalgebra::{DMatrix, DVector, IsometryMatrix3, Matrix3, Vector3};
use armax_lqg::pipeline::{Mode, Pipeline, Robot, Settings, Tuning};
use armax_lqg::rigid::{Axis, Inertia, Kinematics, Link, Mechanism};
use std::f64::consts::PI;

pub const JOINTS: usize = 7;
pub const PERIOD: f64 = 0.002;
pub const EFFORTS: [f64; JOINTS] = [90.0, 90.0, 60.0, 60.0, 15.0, 15.0, 15.0];
/// The most that a torque changes in a second, in efforts.
pub const SLEW: f64 = 11.0;
const POSE: [f64; JOINTS] = [0.0, 0.4, 0.0, 1.0, 0.0, 0.8, 0.0];
const ENCODER: f64 = 1.2e-5;

pub fn mechanism(error: f64) -> Mechanism {
    let link = |joint: usize| {
        let mass = (4.0 - 0.5 * joint as f64) * (1.0 + error * (-1.0_f64).powi(joint as i32));
        let body = Inertia { mass, moment: Vector3::zeros(), tensor: Matrix3::from_diagonal_element(0.005 * mass) };
        let axis = Axis::Turns(if joint.is_multiple_of(2) { Vector3::z_axis() } else { Vector3::y_axis() });
        let inertia = body.placed(&IsometryMatrix3::translation(0.01, 0.0, 0.08));
        Link::new(joint, joint.checked_sub(1), IsometryMatrix3::translation(0.0, 0.0, 0.16), axis, inertia)
    };
    Mechanism::new((0..JOINTS).map(link).collect(), Vector3::new(0.0, 0.0, -9.81)).unwrap()
}

pub struct Arm {
    pub robot: Robot,
    truth: Mechanism,
    /// Each rotor, viscous friction and dry friction, for a unit of effort.
    pub drive: [f64; 3],
    pub payload: f64,
    pub angles: DVector<f64>,
    speeds: DVector<f64>,
    /// The commands of the tick before, which are those that act.
    acting: DVector<f64>,
}

impl Arm {
    pub fn new(drive: [f64; 3], seed: u64) -> Self {
        let joint = |(effort, index): (f64, u64)| {
            let mut own = Settings::default();
            (own.mode, own.tuning, own.tune.sample_time) = (Mode::Control, Tuning::Auto, PERIOD);
            (own.command.min, own.command.max, own.command.max_step) =
                (Some(-effort), Some(effort), Some(SLEW * effort * PERIOD));
            (own.watchdog.min, own.watchdog.max, own.watchdog.max_speed) = (Some(-2.8), Some(2.8), Some(2.5));
            (own.excitation.seed, own.reference.is_pose) = (100 * seed + index, true);
            Pipeline::new(own).unwrap()
        };
        let mut robot = Robot::new(EFFORTS.into_iter().zip(0..).map(joint).collect()).unwrap();
        robot.use_mechanism(mechanism(0.0), None).unwrap();
        let (angles, zeros) = (DVector::from_row_slice(&POSE), DVector::zeros(JOINTS));
        Self { robot, truth: mechanism(0.1), drive, payload: 0.0, angles, speeds: zeros.clone(), acting: zeros }
    }

    pub fn readings(&self) -> Vec<f64> {
        self.angles.iter().map(|angle| ENCODER * (angle / ENCODER).round()).collect()
    }

    /// A path that starts from the first pose at 0 s, and is back there every 12 s.
    pub fn path(seconds: f64) -> Vec<f64> {
        let angle =
            |joint: usize| POSE[joint] + 0.8 * (PI * seconds.max(0.0) / [3.0, 4.0, 2.0][joint % 3]).sin().powi(4);
        (0..JOINTS).map(angle).collect()
    }

    /// Plans, and moves on by a period.
    pub fn advance(&mut self) {
        self.robot.plan();
        let mut kinematics = Kinematics::new(&self.truth);
        let mut torques = |pushed: usize| {
            let mut torques = DVector::zeros(JOINTS);
            kinematics.update(&self.truth, |j| [self.angles[j], self.speeds[j], f64::from(j == pushed)]);
            for (place, link) in self.truth.links().iter().enumerate() {
                let payload =
                    Inertia::of_point(self.payload * f64::from(place == JOINTS - 1), Vector3::new(0.02, 0.0, 0.12));
                kinematics.add_torques(&self.truth, place, &(link.inertia + payload), torques.as_mut_slice());
            }
            torques
        };
        let (bias, efforts, [rotor, viscous, dry]) = (torques(JOINTS), DVector::from_row_slice(&EFFORTS), self.drive);
        let columns: Vec<DVector<f64>> = (0..JOINTS).map(|joint| torques(joint) - &bias).collect();
        let mass = DMatrix::from_columns(&columns) + DMatrix::from_diagonal(&(&efforts * rotor));
        let friction = self.speeds.map(|speed| viscous * speed + dry * (speed / 0.01).tanh()).component_mul(&efforts);
        self.speeds += mass.lu().solve(&(&self.acting - bias - friction)).unwrap() * PERIOD;
        self.angles += &self.speeds * PERIOD;
        self.acting = DVector::from_iterator(JOINTS, self.robot.ticks().iter().map(|tick| tick.command));
    }
}

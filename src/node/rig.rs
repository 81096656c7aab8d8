//! What a Gazebo rig needs besides physics: an encoder, a schedule of references, and a change of load.
//! All of it runs on the stamps of `joint_states`, so it pauses and resets with the simulator.

use super::{LONGEST_WAIT, Mailbox, arguments::Arguments, background::Background, options::Options};
use crate::config::Value;
use anyhow::Result;
use r2r::QosProfile;
use r2r::sensor_msgs::msg::JointState;
use r2r::std_msgs::msg::Float64;
use std::f64::consts::TAU;
use std::process::ExitCode;

const JOINT: &str = "drive";
/// Newtons that hold the weight at either end of its slide.
const SLIDE_FORCE: f64 = 200.0;

pub struct Encoders {
    joints: Vec<String>,
    /// In nanoseconds, and in radians.
    period: i64,
    count: f64,
    /// The time in nanoseconds and the angles of the last reading.
    last: Option<(i64, Vec<f64>)>,
}

impl Encoders {
    pub fn new(options: &Options, joints: Vec<String>) -> Result<Self> {
        let period = (1e9 / options.number("rate_hz", 100.0, 0.001..=100_000.0)?) as i64;
        Ok(Self { joints, period, count: TAU / options.number("encoder_counts", 4096.0, 1.0..=1e12)?, last: None })
    }

    /// The time in seconds and a reading, if one is due and the state has every joint.
    pub fn read(&mut self, state: JointState) -> Option<(f64, JointState)> {
        let angle = |joint: &String| state.position.get(state.name.iter().position(|name| name == joint)?);
        let counted = self.joints.iter().map(|joint| Some(self.count * (angle(joint)? / self.count).round()));
        let (time, position) = (i64::from(state.header.stamp.clone()), counted.collect::<Option<Vec<f64>>>()?);
        if self.last.as_ref().is_some_and(|(before, _)| time / self.period == before / self.period && time >= *before) {
            return None;
        }
        let velocity = match self.last.replace((time, position.clone())) {
            Some((before, earlier)) if time > before => position
                .iter()
                .zip(earlier)
                .map(|(now, earlier)| (now - earlier) / ((time - before) as f64 * 1e-9))
                .collect(),
            _ => vec![0.0; position.len()],
        };
        let name = self.joints.clone();
        Some((time as f64 / 1e9, JointState { header: state.header, name, position, velocity, effort: Vec::new() }))
    }
}

pub fn run(mut node: r2r::Node, arguments: Arguments, background: Background) -> Result<ExitCode> {
    let options = Options::read(&arguments.sources, &node.fully_qualified_name()?)?;
    let joints = options.get("joints").and_then(Value::list).unwrap_or_default();
    let joints: Vec<String> = joints.iter().filter_map(Value::text).map(String::from).collect();
    if !joints.is_empty() {
        return super::robot_rig::run(node, &options, joints, &background);
    }
    let mut encoders = Encoders::new(&options, vec![JOINT.into()])?;
    let step_seconds = options.number("step_seconds", 1.0, 0.001..=1e9)?;
    let load_seconds = options.number("load_seconds", 1e9, 0.0..=1e9)?;
    let references = options.numbers("references")?;

    let mut states = Mailbox::new(node.subscribe::<JointState>("joint_states", QosProfile::sensor_data())?);
    let encoder = node.create_publisher::<JointState>("encoder", QosProfile::default())?;
    let reference = node.create_publisher::<Float64>("armax_lqg/reference", QosProfile::default())?;
    let slide = node.create_publisher::<Float64>("slide_force", QosProfile::default())?;

    while !background.stop_requested() {
        node.spin_once(LONGEST_WAIT);
        let Some((seconds, reading)) = states.take().and_then(|state| encoders.read(state)) else { continue };
        if let Some(&data) = references.get((seconds / step_seconds) as usize % references.len().max(1)) {
            reference.publish(&Float64 { data })?;
        }
        slide.publish(&Float64 { data: if seconds < load_seconds { -SLIDE_FORCE } else { SLIDE_FORCE } })?;
        encoder.publish(&reading)?;
    }
    Ok(ExitCode::SUCCESS)
}

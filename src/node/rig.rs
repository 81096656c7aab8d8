//! What a Gazebo rig needs besides physics: an encoder, a schedule of references, and a change of load.
//! All of it runs on the stamps of `joint_states`, so it pauses and resets with the simulator.

use super::encoders::Encoders;
use super::{LONGEST_WAIT, Mailbox, arguments::Arguments, background::Background, options::Options};
use crate::config::Value;
use anyhow::Result;
use r2r::QosProfile;
use r2r::sensor_msgs::msg::JointState;
use r2r::std_msgs::msg::Float64;
use std::process::ExitCode;

const JOINT: &str = "drive";
/// Newtons that hold the weight at either end of its slide.
const SLIDE_FORCE: f64 = 200.0;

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

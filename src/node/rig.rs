//! What a Gazebo rig needs besides physics: an encoder, a schedule of references, and a change of load.
//! All of it runs on the stamps of `joint_states`, so it pauses and resets with the simulator.

use super::{LONGEST_WAIT, Mailbox, arguments::Arguments, background::Background, options::Options};
use anyhow::Result;
use r2r::QosProfile;
use r2r::sensor_msgs::msg::JointState;
use r2r::std_msgs::msg::Float64;
use std::f64::consts::TAU;
use std::process::ExitCode;

const JOINT: &str = "drive";
/// Newtons that hold the weight at either end of its slide.
const SLIDE_FORCE: f64 = 200.0;

pub fn run(mut node: r2r::Node, arguments: Arguments, background: Background) -> Result<ExitCode> {
    let options = Options::read(&arguments.sources, &node.fully_qualified_name()?)?;
    let period = (1e9 / options.number("rate_hz", 100.0, 0.001..=100_000.0)?) as i64;
    let count = TAU / options.number("encoder_counts", 4096.0, 1.0..=1e12)?;
    let step_seconds = options.number("step_seconds", 1.0, 0.001..=1e9)?;
    let load_seconds = options.number("load_seconds", 1e9, 0.0..=1e9)?;
    let references = options.numbers("references")?;

    let mut states = Mailbox::new(node.subscribe::<JointState>("joint_states", QosProfile::sensor_data())?);
    let encoder = node.create_publisher::<JointState>("encoder", QosProfile::default())?;
    let reference = node.create_publisher::<Float64>("armax_lqg/reference", QosProfile::default())?;
    let slide = node.create_publisher::<Float64>("slide_force", QosProfile::default())?;

    // The time in nanoseconds and the angle of the last reading.
    let mut last: Option<(i64, f64)> = None;
    while !background.stop_requested() {
        node.spin_once(LONGEST_WAIT);
        let Some(state) = states.take() else { continue };
        let Some(angle) = state.name.iter().position(|name| name == JOINT).and_then(|index| state.position.get(index))
        else {
            continue;
        };
        let (time, angle) = (i64::from(state.header.stamp.clone()), count * (angle / count).round());
        if last.is_some_and(|(before, _)| time / period == before / period && time >= before) {
            continue;
        }
        let speed = match last.replace((time, angle)) {
            Some((before, earlier)) if time > before => (angle - earlier) / ((time - before) as f64 * 1e-9),
            _ => 0.0,
        };
        let seconds = time as f64 / 1e9;
        if let Some(&data) = references.get((seconds / step_seconds) as usize % references.len().max(1)) {
            reference.publish(&Float64 { data })?;
        }
        slide.publish(&Float64 { data: if seconds < load_seconds { -SLIDE_FORCE } else { SLIDE_FORCE } })?;
        let (name, position, velocity) = (vec![JOINT.into()], vec![angle], vec![speed]);
        encoder.publish(&JointState { header: state.header, name, position, velocity, effort: Vec::new() })?;
    }
    Ok(ExitCode::SUCCESS)
}

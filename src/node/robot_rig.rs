//! What a Gazebo rig with several joints needs besides physics: encoders or odometry, goals or twists to
//! follow, and an array of torques shared out among the joints. It runs on the stamps of `joint_states`.

use super::encoders::Encoders;
use super::{LONGEST_WAIT, Mailbox, background::Background, options::Options, tour::Tour};
use anyhow::{Result, ensure};
use r2r::QosProfile;
use r2r::geometry_msgs::msg::Twist;
use r2r::nav_msgs::msg::Odometry;
use r2r::sensor_msgs::msg::JointState;
use r2r::std_msgs::msg::{Float64, Float64MultiArray};
use std::process::ExitCode;

fn twist(forward: f64, turn: f64) -> Twist {
    let mut twist = Twist::default();
    (twist.linear.x, twist.angular.z) = (forward, turn);
    twist
}

pub fn run(mut node: r2r::Node, options: &Options, joints: Vec<String>, background: &Background) -> Result<ExitCode> {
    let (waypoints, twists) = (options.numbers("waypoints")?, options.numbers("twists")?);
    let (start, step) =
        (options.number("start_seconds", 10.0, 0.0..=1e6)?, options.number("step_seconds", 1.0, 0.001..=1e3)?);
    let radius = options.number("wheel_radius", 0.1, 1e-6..=1e3)?;
    let separation = options.number("wheel_separation", 0.4, 1e-6..=1e3)?;
    ensure!(waypoints.len().is_multiple_of(joints.len()), "waypoints must have an angle for each of joints, in turn");
    ensure!(
        twists.is_empty() || (twists.len().is_multiple_of(2) && joints.len() == 2),
        "twists must be pairs, and needs two joints"
    );

    let qos = QosProfile::default;
    let mut states = Mailbox::new(node.subscribe::<JointState>("joint_states", QosProfile::sensor_data())?);
    let mut torques = Mailbox::new(node.subscribe::<Float64MultiArray>("torques", qos())?);
    let drives = joints.iter().map(|joint| node.create_publisher::<Float64>(&format!("torque/{joint}"), qos()));
    let drives = drives.collect::<Result<Vec<_>, _>>()?;
    let (encoder, odometry) = (node.create_publisher("encoder", qos())?, node.create_publisher("odom", qos())?);
    let speeds = node.create_publisher("cmd_vel", qos())?;
    let mut tour = Tour::new(&mut node, waypoints.chunks(joints.len()).map(Vec::from).collect(), start, step)?;

    let mut encoders = Encoders::new(options, joints)?;
    while !background.stop_requested() {
        node.spin_once(LONGEST_WAIT);
        for (drive, data) in drives.iter().zip(torques.take().unwrap_or_default().data) {
            drive.publish(&Float64 { data })?;
        }
        let Some((seconds, reading)) = states.take().and_then(|state| encoders.read(state)) else { continue };
        if twists.is_empty() {
            tour.advance(seconds, &reading)?;
            encoder.publish(&reading)?;
            continue;
        }
        let pair = &twists[2 * (((seconds - start) / step) as usize % (twists.len() / 2))..];
        speeds.publish(&if seconds < start { Twist::default() } else { twist(pair[0], pair[1]) })?;
        let (left, right) = (radius * reading.velocity[0], radius * reading.velocity[1]);
        let mut message = Odometry { header: reading.header, ..Default::default() };
        message.twist.twist = twist(left.midpoint(right), (right - left) / separation);
        odometry.publish(&message)?;
    }
    Ok(ExitCode::SUCCESS)
}

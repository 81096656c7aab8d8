//! The other ends that the node is measured against. benches/node_speed.py runs it.
//!
//! `bare` is the least that an r2r node can do for seven joints: a `JointState` in, a PD law, and an array out.
//! `plant` plays seven coupled joints at 1 kHz, and prints a line of JSON each second. `rush` does so with no pauses.
//! The second argument is `sensor` or `timer`, for what makes the controller tick.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/library/study/chain.rs"]
mod chain;

use anyhow::{Result, bail};
use chain::{Chain, LIMIT, WEIGHT};
use futures::{FutureExt, Stream, StreamExt};
use r2r::armax_lqg::msg::Status;
use r2r::sensor_msgs::msg::JointState;
use r2r::std_msgs::msg::Float64MultiArray;
use r2r::trajectory_msgs::msg::{JointTrajectory, JointTrajectoryPoint};
use r2r::{Node, QosProfile};
use std::time::{Duration, Instant};

const JOINTS: usize = 7;
const PERIOD: Duration = Duration::from_millis(1);
const PERIODS_IN_SECOND: u32 = 1000;
const PATIENCE: Duration = Duration::from_millis(200);

fn take<T>(stream: &mut (impl Stream<Item = T> + Unpin)) -> Option<T> {
    stream.next().now_or_never().flatten()
}

/// Sleeps until the next period starts, and returns how many have passed since `last`.
fn sleep_on(last: &mut Instant) -> u32 {
    std::thread::sleep(PERIOD.saturating_sub(last.elapsed()));
    let periods = last.elapsed().div_duration_f64(PERIOD) as u32;
    *last += periods * PERIOD;
    periods
}

fn bare(mut node: Node, on_timer: bool) -> Result<()> {
    let qos = QosProfile::sensor_data().keep_last(1);
    let mut samples = node.subscribe::<JointState>("/armax_lqg/sensor", qos)?;
    let commands = node.create_publisher("/armax_lqg/command", QosProfile::default())?;
    let (mut last, mut before, mut command) = (Instant::now(), vec![0.0; JOINTS], Float64MultiArray::default());
    loop {
        on_timer.then(|| sleep_on(&mut last));
        node.spin_once(if on_timer { Duration::ZERO } else { PATIENCE });
        let sampled = take(&mut samples).map(|JointState { mut position, .. }| {
            position.iter_mut().filter(|y| y.is_nan()).for_each(|y| *y = 0.0);
            let law = |(y, before): (&f64, &f64)| (WEIGHT - 100.0 * y - 1e4 * (y - before)).clamp(-LIMIT, LIMIT);
            command.data = position.iter().zip(&before).map(law).collect();
            before = position;
        });
        if sampled.is_some() || (on_timer && !command.data.is_empty()) {
            commands.publish(&command)?;
        }
    }
}

/// A smooth move of every joint, which takes a second and a half.
fn trajectory(joint_names: Vec<String>, goal: f64) -> JointTrajectory {
    let point = JointTrajectoryPoint {
        positions: vec![goal; JOINTS],
        velocities: vec![0.0; JOINTS],
        accelerations: vec![0.0; JOINTS],
        time_from_start: r2r::builtin_interfaces::msg::Duration { sec: 1, nanosec: 500_000_000 },
        ..Default::default()
    };
    JointTrajectory { joint_names, points: vec![point], ..Default::default() }
}

/// The plant's ends of the topics.
struct Drive {
    node: Node,
    commands: Box<dyn Stream<Item = Float64MultiArray> + Unpin>,
    /// Empty until the first command.
    torques: Vec<f64>,
    received: u32,
}

impl Drive {
    /// Waits at most this long for a message, and returns whether a command came.
    fn receive(&mut self, patience: Duration) -> bool {
        self.node.spin_once(patience);
        take(&mut self.commands)
            .map(|command| (self.torques, self.received) = (command.data, self.received + 1))
            .is_some()
    }
}

/// On the timer the joints keep to the wall clock, and take up the latest command at the start of each period.
/// On the sensor they wait for each command, and time it.
fn plant(mut node: Node, on_timer: bool, pauses: bool) -> Result<()> {
    let samples = node.create_publisher("/armax_lqg/sensor", QosProfile::default())?;
    let paths = node.create_publisher("/armax_lqg/joint_trajectory", QosProfile::default())?;
    let commands = Box::new(node.subscribe("/armax_lqg/command", QosProfile::default().keep_last(1000))?);
    let mut statuses = node.subscribe::<Status>("/armax_lqg/status", QosProfile::default().transient_local())?;
    let mut drive = Drive { node, commands, torques: Vec::new(), received: 0 };
    let name = (0..JOINTS).map(|joint| format!("j{joint}")).collect();
    let mut sample =
        JointState { name, position: vec![f64::NAN; JOINTS], velocity: vec![0.0; JOINTS], ..Default::default() };

    // Samples with no value open both ways.
    while drive.received < 3 {
        samples.publish(&sample)?;
        drive.receive(PATIENCE);
        std::thread::sleep(PATIENCE / 10);
    }
    while drive.receive(Duration::ZERO) {}
    let (mut chain, mut last, mut state) = (Chain::new(JOINTS, JOINTS, 1), Instant::now(), String::new());
    for second in 0.. {
        let (mut periods, mut microseconds) = (0, Vec::new());
        drive.received = 0;
        while periods < PERIODS_IN_SECOND {
            let passed = if pauses { sleep_on(&mut last) } else { 1 };
            for _ in 0..if on_timer { passed } else { 1 } {
                chain.push(PERIOD.as_secs_f64(), &drive.torques);
                periods += 1;
            }
            while on_timer && drive.receive(Duration::ZERO) {}
            (sample.position, sample.effort) = (chain.readings(), drive.torques.clone());
            let sent = Instant::now();
            samples.publish(&sample)?;
            while !on_timer && !drive.receive(PATIENCE) && sent.elapsed() < PATIENCE {}
            microseconds.extend((!on_timer).then(|| sent.elapsed().as_secs_f64() * 1e6));
            state = take(&mut statuses).map_or(state, |status| status.state);
        }
        if second % 2 == 0 && state == "engaged" {
            paths.publish(&trajectory(sample.name.clone(), 0.1 * f64::from(second % 4)))?;
        }
        let line = serde_json::json!({
            "periods": periods, "commands": drive.received, "microseconds": microseconds, "state": state,
        });
        println!("{line}");
    }
    Ok(())
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let node = Node::create(r2r::Context::create()?, &format!("probe_{}", std::process::id()), "")?;
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["bare", trigger] => bare(node, trigger == "timer"),
        [role @ ("plant" | "rush"), trigger] => plant(node, trigger == "timer", role == "plant"),
        _ => bail!("usage: dds_probe bare|plant|rush sensor|timer"),
    }
}

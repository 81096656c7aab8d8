//! A simulator's joint states, as encoders would read them at a fixed rate.

use super::options::Options;
use anyhow::Result;
use r2r::sensor_msgs::msg::JointState;
use std::f64::consts::TAU;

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

//! A robot, put into the node's own messages.

use crate::config::{Config, Topic};
use crate::findings;
use crate::model::{Model, Source};
use crate::pipeline::{JointDynamics, Reading, Robot, Tick};
use crate::tune::Row;
use r2r::armax_lqg::msg;
use r2r::builtin_interfaces::msg::Time;
use r2r::std_msgs::msg::Header;

/// A robot at one tick.
pub struct Snapshot<'a> {
    pub robot: &'a Robot,
    pub config: &'a Config,
    pub tick: u64,
    pub stamp: &'a Time,
}

impl Snapshot<'_> {
    pub fn header(&self) -> Header {
        Header { stamp: self.stamp.clone(), frame_id: String::new() }
    }

    fn joints<T>(&self, value: impl Fn(usize) -> T) -> Vec<T> {
        (0..self.config.joints.len()).map(value).collect()
    }

    /// The joints, and then the auxiliary signals.
    fn outputs<T>(&self, value: impl Fn(usize) -> T) -> Vec<T> {
        (0..self.robot.outputs()).map(value).collect()
    }

    fn ticks<T>(&self, value: impl Fn(&Tick) -> T) -> Vec<T> {
        self.robot.ticks().iter().map(value).collect()
    }

    pub fn estimate(&self) -> msg::StateEstimate {
        let readings = self.robot.readings();
        let each = |value: fn(&Reading) -> f64| readings.iter().map(value).collect();
        msg::StateEstimate {
            header: self.header(),
            tick: self.tick,
            state: self.outputs(|output| self.robot.state_of(output)).concat(),
            measurement: each(|reading| reading.value),
            prediction: each(|reading| reading.prediction.value),
            innovation: each(|reading| Some(reading.prediction.error).filter(|error| !error.is_nan()).unwrap_or(0.0)),
            noise_variance: each(|reading| reading.noise_variance),
            suspect: readings.iter().map(|reading| reading.prediction.suspect).collect(),
        }
    }

    pub fn arm_model(&self) -> msg::ArmModel {
        let dynamics = self.robot.dynamics().unwrap_or_default();
        let each = |value: fn(&JointDynamics) -> f64| dynamics.joints.iter().map(value).collect();
        let payloads = || dynamics.joints.iter().map(|joint| joint.payload.unwrap_or_default());
        msg::ArmModel {
            header: self.header(),
            tick: self.tick,
            name: self.joints(|joint| self.config.joints[joint].name.clone()),
            link_scale: each(|joint| joint.link_scale),
            rotor_inertia: each(|joint| joint.rotor_inertia),
            viscous_friction: each(|joint| joint.viscous_friction),
            dry_friction: each(|joint| joint.dry_friction),
            payload_mass: payloads().map(|payload| payload.mass).collect(),
            payload_centre: payloads().flat_map(|payload| <[f64; 3]>::from(payload.centre)).collect(),
            driver_holds_weight: dynamics.driver_holds_weight.map_or("auto".into(), |holds| holds.to_string()),
        }
    }

    pub fn decision(&self, applied: bool) -> msg::LqgCommand {
        msg::LqgCommand {
            header: self.header(),
            tick: self.tick,
            command: self.ticks(|tick| tick.command),
            dither: self.ticks(|tick| tick.dither),
            saturated: self.ticks(|tick| tick.saturated),
            gain: self.joints(|joint| self.robot.gain_of(joint)).concat(),
            reference: self.ticks(|tick| tick.reference),
            applied,
            integral_action: self.robot.ticks().iter().any(|tick| tick.integral_action),
            state: self.robot.status().0.state.name().into(),
        }
    }

    /// Rows side by side, each padded with zeros to the longest orders, and with its first `inputs` alone.
    fn side_by_side(&self, rows: &[Row], inputs: usize) -> msg::Model {
        let models = || rows.iter().map(|row| &row.estimate.model);
        let longest = |length: &dyn Fn(&Model) -> usize| models().map(length).max().unwrap_or(0);
        let delay = models().map(|model| model.orders.delay).min().unwrap_or(1);
        let (na, nc) = (longest(&|model| model.orders.na), longest(&|model| model.orders.nc));
        let nb = longest(&|model| model.orders.nb + model.orders.delay - delay);
        let polynomials = |values: fn(&Row) -> &[f64]| {
            let mut lists = [Vec::new(), Vec::new(), Vec::new()];
            for row in rows {
                let (orders, values) = (row.estimate.model.orders, values(row));
                let mut append = |list: usize, zeros: usize, part: &[f64], length: usize| {
                    let padded = std::iter::repeat_n(&0.0, zeros).chain(part).chain(std::iter::repeat(&0.0));
                    lists[list].extend(padded.take(length));
                };
                append(0, 0, &values[..orders.na], na);
                for input in 0..inputs {
                    let part = if input < orders.inputs { &values[orders.b_range(input)] } else { &[] };
                    append(1, orders.delay - delay, part, nb);
                }
                append(2, 0, &values[orders.arx()..], nc);
            }
            lists
        };
        let [a, b, c] = polynomials(|row| &row.estimate.model.theta);
        let [a_standard_error, b_standard_error, c_standard_error] = polynomials(|row| &row.estimate.standard_errors);
        let gain = |model: &Model, input: usize| if input < model.orders.inputs { model.dc_gain(input) } else { 0.0 };
        let doubt = rows.iter().find_map(|row| row.estimate.doubt);
        msg::Model {
            header: self.header(),
            tick: self.tick,
            sample_time: self.config.sample_time * f64::from(rows[0].estimate.stride),
            outputs: rows.len() as u32,
            inputs: inputs as u32,
            na: na as u32,
            nb: nb as u32,
            nc: nc as u32,
            delay: delay as u32,
            a,
            b,
            c,
            a_standard_error,
            b_standard_error,
            c_standard_error,
            offset: models().map(|model| model.offset).collect(),
            noise_variance: models().map(|model| model.noise_variance).collect(),
            dc_gain: models().flat_map(|model| (0..inputs).map(move |input| gain(model, input))).collect(),
            samples: rows.iter().map(|row| row.estimate.samples).min().unwrap_or(0),
            determined: doubt.is_none(),
            doubt: doubt.map(|doubt| doubt.to_string()).unwrap_or_default(),
        }
    }

    /// A single loop's model, or each output's answer to its own command.
    pub fn model(&self) -> msg::Model {
        let rows = self.outputs(|output| self.robot.row_of(output));
        self.side_by_side(&rows, if let [only] = &rows[..] { only.links.len() } else { 1 })
    }

    pub fn robot_model(&self) -> msg::RobotModel {
        let rows = self.outputs(|output| self.robot.row_of(output));
        let joints = self.joints(|joint| self.config.joints[joint].name.clone());
        let name = [joints.clone(), self.config.auxiliary.iter().map(Topic::label).collect()].concat();
        let links = || rows.iter().flat_map(|row| &row.links);
        let inputs: Vec<&String> =
            joints.iter().chain(self.config.disturbances.iter().map(|topic| &topic.name)).collect();
        let named = |source: Source| match source {
            Source::Input(input) => inputs.get(input).map_or_else(String::new, |name| name.to_string()),
            Source::Output(joint) => name.get(joint).map_or_else(String::new, |name| format!("[{name}]")),
        };
        msg::RobotModel {
            header: self.header(),
            tick: self.tick,
            rows: rows.iter().map(|row| self.side_by_side(std::slice::from_ref(row), row.links.len())).collect(),
            input: links().map(|&(source, _)| named(source)).collect(),
            lag: links().map(|&(_, lag)| lag as u32).collect(),
            states: self.outputs(|output| self.robot.state_of(output).len() as u32),
            name,
        }
    }

    pub fn robot_status(&self) -> msg::RobotStatus {
        msg::RobotStatus {
            header: self.header(),
            tick: self.tick,
            name: self.joints(|joint| self.config.joints[joint].name.clone()),
            state: self.joints(|joint| self.robot.status_of(joint).state.name().into()),
            reason: self.joints(|joint| self.robot.status_of(joint).reason.name().into()),
            message: self.joints(|joint| findings::of_joint(self.robot, self.config, joint)),
            group: self.joints(|joint| self.robot.group_of(joint).first().map_or(-1, |&first| first as i32)),
        }
    }
}

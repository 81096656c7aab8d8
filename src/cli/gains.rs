//! Gains to paste into a controller that the user already has, or else the test that would give them.

use super::identified::Identified;
use crate::config::Value;
use crate::control::Margins;
use crate::control::pid::{Pid, Task};
use crate::findings;
use crate::identify::process::VAGUE;
use crate::model::{Sliding, Source};
use crate::words::{Facts, add_all, duration, figure, rounded};
use serde_json::json;
use std::f64::consts::TAU;

/// A step has risen between these shares of its size, and has settled within the last.
const RISE: [f64; 2] = [0.1, 0.9];
const SETTLED: f64 = 0.05;
/// A level is to be held for this many time constants.
const HOLD: f64 = 5.0;

/// u = kG + kS·sign(v) + kV·v + kA·a, where v is y or, if that is a position, its rate of change.
pub struct FeedForward {
    is_position: bool,
    /// None if no friction was found. After motion in one direction only, it is in kG.
    ks: Option<f64>,
    kv: f64,
    ka: f64,
    kg: f64,
}

/// In seconds.
pub struct Gains {
    pid: Pid,
    margins: Margins,
    period: f64,
    /// The predicted y in steps, at each sample.
    pub step: Vec<f64>,
    feed_forward: Option<FeedForward>,
    /// For ros2_control's `pid_controller`.
    pub yaml: String,
}

/// For a plant that is a mass with damping, behind any quicker lags.
fn feed_forward(Identified { estimate, figures, .. }: &Identified, period: f64) -> Option<FeedForward> {
    let (model, modes, flaws) = (&estimate.model, &figures.modes, estimate.flaws);
    let (gain, lag) = (modes.gain(model)?, figures.lag.map_or(0.0, |lag| lag.value * period));
    let is_speed = modes.integrators == 0 || (flaws.friction.is_some() && flaws.sliding == Sliding::Speed);
    let size = period.powi(modes.integrators as i32) / gain;
    let [kv, ka] = if modes.integrators + usize::from(is_speed) == 1 { [size, size * lag] } else { [0.0, size] };
    let is_mass = modes.growths.is_empty()
        && modes.resonances.iter().all(|(natural, _)| natural * lag > period || modes.integrators > 0);
    let ks = flaws.friction.or(flaws.dead_zone).map(|size| size.copysign(gain));
    (is_mass && modes.integrators < 3).then_some(FeedForward {
        is_position: !is_speed,
        ks,
        kv,
        ka,
        kg: -model.offset / model.b_sum(0),
    })
}

fn yaml(result: &Identified, pid: Pid, feed_forward: Option<&FeedForward>) -> String {
    let number = |value: f64| Value::Number(figure(value).parse().unwrap_or(value));
    let (joint, (least, most)) = (json!(result.joint), result.learned.ranges[1]);
    let is_position = feed_forward.is_none_or(|own| own.is_position);
    let filter = if pid.kd == 0.0 {
        String::new()
    } else {
        format!("  # it has no filter: smooth y over {} s", rounded(pid.filter, 2))
    };
    let limit = least.abs().max(most.abs());
    format!(
        "pid_controller:\n  ros__parameters:\n    # Check the joint's name and both interfaces.\n    dof_names: [{joint}]\n    \
         command_interface: effort\n    reference_and_state_interfaces: [{}]\n    gains:\n      {joint}:\n        p: {}\n        \
         i: {}\n        d: {}{filter}\n        i_clamp_min: {}\n        i_clamp_max: {}\n",
        if is_position { "position" } else { "velocity" },
        number(pid.kp),
        number(pid.ki),
        number(pid.kd),
        number(-limit),
        number(limit),
    )
}

impl Gains {
    /// Or why there are none.
    pub fn of(result: &Identified) -> Result<Self, String> {
        let Identified { estimate, figures, process, learned, .. } = result;
        let is_vague = figures.gains[0].or(figures.slope).is_some_and(|gain| gain.error > VAGUE * gain.value.abs());
        if estimate.doubt.is_some() || is_vague {
            return Err(next_test(result));
        }
        let period = result.sample_time().ok_or("the sample time is unknown: give --time or --rate")?;
        let [(low, high), (least, most)] = learned.ranges;
        let before = result.alignment.before.unwrap_or(least);
        let spans = [high - low, most.max(before) - least.min(before)];
        let task =
            Task::new(&estimate.model, estimate.flaws, spans, process.as_ref().map_or(0.0, |own| own.delay_doubt));
        let found = task.best().ok_or("no PID was found that holds this model: use the node's LQG")?;
        let pid = Pid { kp: found.kp, ki: found.ki / period, kd: found.kd * period, filter: found.filter * period };
        let feed_forward = feed_forward(result, period);
        let yaml = yaml(result, pid, feed_forward.as_ref());
        Ok(Self { pid, margins: task.margins(found), period, step: task.step_response(found), feed_forward, yaml })
    }

    /// Whether a model is one that gains could be made for: that of an output and its own actuator.
    pub fn suit(result: &Identified, outputs: usize) -> bool {
        let is_alone = outputs == 1 || result.sources.len() == 1;
        is_alone && result.estimate.model.orders.nb > 0 && matches!(result.sources.first(), Some(Source::Input(_)))
    }

    /// The rise time, the overshoot in per cent, and the settling time.
    fn step_figures(&self) -> [f64; 3] {
        let [start, end] = RISE.map(|share| self.step.iter().position(|&y| y >= share).map_or(f64::NAN, |k| k as f64));
        let unsettled = self.step.iter().rposition(|y| (y - 1.0).abs() > SETTLED).map_or(0, |k| k + 1);
        let settling = if unsettled < self.step.len() { unsettled as f64 } else { f64::NAN };
        [
            (end - start) * self.period,
            100.0 * self.step.iter().fold(0.0, |peak: f64, y| peak.max(y - 1.0)),
            settling * self.period,
        ]
    }

    pub fn add_facts(&self, facts: &mut Facts) {
        let (Pid { kp, ki, kd, filter }, [rise, overshoot, settling]) = (self.pid, self.step_figures());
        let filter =
            if kd == 0.0 { String::new() } else { format!(" on y, through a filter of {} s", rounded(filter, 2)) };
        let margins: Vec<String> =
            findings::law(self.margins, self.period).iter().map(|(label, size)| format!("{label} {size}")).collect();
        let lines = [
            format!("kp {}, ki {}, kd {}{filter}", figure(kp), figure(ki), figure(kd)),
            margins.join(", "),
            format!(
                "a step rises in {} s, overshoots by {overshoot:.0} % and settles in {} s",
                rounded(rise, 2),
                rounded(settling, 2)
            ),
        ];
        add_all(facts, "PID", lines);
        let line = |FeedForward { is_position, ks, kv, ka, kg }: &FeedForward| {
            let (ks, kind) = (ks.map_or("not seen".into(), figure), if *is_position { "position" } else { "speed" });
            format!("kS {ks}, kV {}, kA {}, kG {}, if y is a drive's {kind}", figure(*kv), figure(*ka), figure(*kg))
        };
        add_all(facts, "feed-forward", self.feed_forward.iter().map(line));
    }

    pub fn json(&self) -> serde_json::Value {
        let (Self { pid, margins, .. }, [rise, overshoot, settling], terms) =
            (self, self.step_figures(), self.feed_forward.as_ref());
        json!({
            "kp": pid.kp, "ki": pid.ki, "kd": pid.kd, "derivative_filter": pid.filter,
            "gain_margin": margins.gain, "phase_margin": margins.phase,
            "bandwidth": margins.bandwidth / TAU / self.period, "peak_sensitivity": margins.peak_sensitivity,
            "rise_time": rise, "overshoot": overshoot, "settling_time": settling,
            "ks": terms.and_then(|own| own.ks), "kv": terms.map(|own| own.kv), "ka": terms.map(|own| own.ka), "kg": terms.map(|own| own.kg),
            "pid_controller": self.yaml,
        })
    }
}

/// The test to record next, with what little the log has shown of its sizes.
fn next_test(result: &Identified) -> String {
    let (least, most) = result.learned.ranges[1];
    let size = if least < most { format!(" by {} or more", rounded((most - least) / 3.0, 2)) } else { String::new() };
    let lag = result.process.as_ref().and_then(|process| process.slowest).filter(|lag| lag.value > 1.0);
    let time = lag
        .map_or(String::new(), |lag| format!(" (try {})", duration((HOLD * lag.value).round(), result.sample_time())));
    format!(
        "the model is not determined. Record next: from rest, step the input up and down{size}, four times each way, \
         and hold each level until y has settled or moves steadily{time}. Under a controller, step its reference so"
    )
}

//! What automatic tuning has found and chosen, in an engineer's words.

use crate::config::{Config, Masses};
use crate::control::Margins;
use crate::files::{listed, printable};
use crate::identify::Estimate;
use crate::model::{Model, polynomial::is_cancelled};
use crate::pipeline::{Mode, Reason, Robot, Settings, State, Status, Tuning};
use crate::tune::{Findings, Restraint};
use crate::words::{decay_and_angle, figure, rounded};
use nalgebra::Complex;
use std::f64::consts::TAU;

/// A mode that takes more than this share of the record to move cannot be told from an integrator.
const INTEGRATING: f64 = 0.5;
/// A pair of poles with more damping than this acts as two lags.
const OSCILLATING: f64 = 0.8;
/// A mode that decays by more than this many e-folds in a sample acts as part of the delay.
const FLEETING: f64 = 2.0;

/// Labelled phrases.
pub type Phrases = Vec<(&'static str, String)>;

/// The modes of a plant, in samples.
#[derive(Default)]
pub struct Modes {
    pub integrators: usize,
    pub lags: Vec<f64>,
    /// Natural frequency and damping ratio.
    pub resonances: Vec<(f64, f64)>,
    /// The time in which each unstable mode grows e-fold.
    pub growths: Vec<f64>,
}

impl Modes {
    pub fn of(model: &Model, samples: u64) -> Self {
        let (zeros, mut modes) = (model.zeros(0), Self::default());
        for pole in model.poles().into_iter().filter(|&pole| !is_cancelled(pole, &zeros)) {
            let (decay, angle) = decay_and_angle(pole);
            let natural = decay.hypot(angle);
            if natural * INTEGRATING * samples.max(1) as f64 <= 1.0 {
                modes.integrators += 1;
            } else if decay > FLEETING {
                continue;
            } else if decay.abs() < OSCILLATING * natural {
                modes.resonances.extend((pole.im > 0.0).then_some((natural, decay / natural)));
            } else if decay > 0.0 {
                modes.lags.push(natural.recip());
            } else {
                modes.growths.push(natural.recip());
            }
        }
        modes
    }

    /// The gain beyond the integrators, in samples: for one integrator its slope.
    pub fn gain(&self, model: &Model) -> Option<f64> {
        let mut poles = model.poles();
        poles.sort_by(|left, right| (1.0 - left).norm_sqr().total_cmp(&(1.0 - right).norm_sqr()));
        let rest: Complex<f64> = poles.iter().skip(self.integrators).map(|pole| 1.0 - pole).product();
        Some(model.b_sum(0) / rest.re).filter(|gain| gain.is_finite())
    }

    /// The longest time of any mode that is no integrator.
    pub fn slowest(&self) -> Option<f64> {
        let swings = self.resonances.iter().map(|(natural, _)| natural.recip());
        self.lags.iter().chain(&self.growths).copied().chain(swings).reduce(f64::max)
    }
}

fn list(items: impl Iterator<Item = String>) -> Option<String> {
    Some(items.collect::<Vec<_>>().join(" and ")).filter(|text| !text.is_empty())
}

fn present<const N: usize>(phrases: [(&'static str, Option<String>); N]) -> Phrases {
    phrases.into_iter().filter_map(|(label, phrase)| Some((label, phrase?))).collect()
}

/// The plant, to this many digits. `period` is the seconds in one of the model's samples, if that is known.
pub fn plant(estimate: &Estimate, modes: &Modes, period: Option<f64>, digits: usize) -> Phrases {
    let (model, flaws) = (&estimate.model, estimate.flaws);
    let (period, [time, frequency, rate]) =
        period.map_or((1.0, ["samples", "cycles a sample", "a sample"]), |period| (period, ["s", "Hz", "a second"]));
    let span = |samples: &f64| format!("{} {time}", rounded(samples * period, digits));
    let resonance = |&(natural, damping): &(f64, f64)| {
        format!("{} {frequency} with damping {}", rounded(natural / TAU / period, digits), rounded(damping, 2))
    };
    let settles = modes.integrators == 0 && modes.growths.is_empty();
    present([
        ("gain", settles.then(|| rounded(model.dc_gain(0), 3))),
        ("integrators", (modes.integrators > 0).then(|| modes.integrators.to_string())),
        ("delay", Some(span(&(model.orders.delay as f64)))),
        ("time constants", list(modes.lags.iter().map(span))),
        ("resonances", list(modes.resonances.iter().map(resonance))),
        ("unstable", list(modes.growths.iter().map(span)).map(|times| format!("growing e-fold in {times}"))),
        ("friction", flaws.friction.map(|size| rounded(size, digits))),
        ("dead zone", flaws.dead_zone.map(|size| rounded(size, digits))),
        ("rate limit", flaws.rate_limit.map(|step| format!("{} {rate}", rounded(step / period, digits)))),
    ])
}

pub fn law(margins: Margins, period: f64) -> Phrases {
    let decibels = format!("{:.1} dB", 20.0 * margins.gain.log10());
    let bandwidth = Some(margins.bandwidth / TAU / period).filter(|hertz| hertz.is_finite());
    present([
        ("bandwidth", bandwidth.map(|hertz| format!("{} Hz", rounded(hertz, 2)))),
        ("gain margin", Some(if margins.gain.is_finite() { decibels } else { "unlimited".into() })),
        ("phase margin", Some(format!("{:.0}°", margins.phase))),
    ])
}

/// The plant, the law and what is assumed. Empty under manual tuning, and until y is known to answer.
pub fn phrases(robot: &Robot, config: &Config, joint: usize) -> Phrases {
    let Some((findings, margins)) = robot.findings_of(joint).and_then(|found| Some((found, found.margins?))) else {
        return Phrases::new();
    };
    let estimate = robot.row_of(joint).estimate;
    let period = config.sample_time * f64::from(estimate.stride);
    let others = robot.group_of(joint).iter().filter(|&&other| other != joint);
    let unmodelled = (config.joints.len()..).zip(&config.auxiliary).filter(|&(y, _)| robot.row_of(y).links.is_empty());
    let rest = present([
        ("only watching", list(unmodelled.map(|(_, topic)| printable(&topic.label())))),
        ("law", findings.wary.then(|| "cautious for now".into())),
        ("assumed room", findings.assumed_room.map(|room| format!("±{}", rounded(room, 2)))),
        ("coupled with", list(others.map(|&other| printable(&config.joints[other].name)))),
    ]);
    [plant(&estimate, &Modes::of(&estimate.model, estimate.samples), Some(period), 2), law(margins, period), rest]
        .concat()
}

/// The limit for which a joint's goal has lately been held back.
pub fn held_back(robot: &Robot, joint: usize) -> Option<Restraint> {
    robot.findings_of(joint)?.held_back
}

/// The first joint whose goal has, with that limit.
pub fn first_held_back(robot: &Robot) -> Option<(usize, Restraint)> {
    (0..robot.joints().len()).find_map(|joint| Some((joint, held_back(robot, joint)?)))
}

/// The reason for a joint's state, and under automatic tuning what has been found or what to do.
pub fn of_joint(robot: &Robot, config: &Config, joint: usize) -> String {
    let Status { state, reason, .. } = robot.status_of(joint);
    let auxiliary = robot.faulty_auxiliary().map(|signal| printable(&config.auxiliary[signal].label()));
    match (state, auxiliary) {
        (State::SensorLost, Some(signal)) => format!("no usable samples of the auxiliary signal {signal}"),
        (_, Some(signal)) if reason == Reason::AuxiliaryOutOfBounds => format!("{reason}: {signal}"),
        _ if config.joints[joint].settings.tuning == Tuning::Manual => reason.to_string(),
        (State::WarmingUp, _) if robot.is_arm() => "swaying the arm to learn it".into(),
        (State::Unqualified, _) if robot.is_arm() => {
            "the sway has stopped, since not every joint followed it. Check the brakes \
            and the drives. If a joint moves too little for its friction, raise excitation.excursion or \
            excitation.amplitude. Then reset or restart"
                .into()
        }
        (State::WarmingUp, _) => "probing the plant".into(),
        _ if matches!(reason, Reason::Miswired | Reason::Blocked | Reason::FollowingError) => reason.to_string(),
        (State::Unqualified, _) => {
            "probing has stopped, since y gave no clear answer. Check that its own actuator listens. \
                               If y moves too little for its noise or friction, raise excitation.excursion or \
                               excitation.amplitude; for a very slow plant, lower rate_hz or raise watchdog.patience. \
                               Then reset or restart"
                .into()
        }
        (State::Engaged | State::Observing, _) => {
            let found = phrases(robot, config, joint).into_iter().map(|(label, phrase)| format!("{label} {phrase}"));
            let found = found.collect::<Vec<_>>().join(", ");
            let held =
                held_back(robot, joint).map_or(String::new(), |limit| format!("the goal is held back for {limit}; "));
            held + &if found.is_empty() { reason.to_string() } else { format!("{reason}: {found}") }
        }
        _ => reason.to_string(),
    }
}

/// The same for the robot's state. It names the joint that is at fault, or is being waited for.
pub fn of_robot(robot: &Robot, config: &Config) -> String {
    let (status, joint) = robot.status();
    match status.state {
        _ if config.awaits_description => {
            "waiting for the URDF, since not every joint has its limits and bounds".into()
        }
        State::Disabled if config.enable.is_some() => format!("{}: enable.topic must be true", status.reason),
        _ if config.joints.len() == 1 => of_joint(robot, config, 0),
        State::SensorLost if robot.faulty_auxiliary().is_some() => of_joint(robot, config, joint),
        State::Engaged if status.reason != Reason::Qualified => {
            config.joints[joint].label() + &status.reason.to_string()
        }
        State::Engaged => first_held_back(robot).map_or(status.reason.to_string(), |(joint, limit)| {
            format!("{}the goal is held back for {limit}", config.joints[joint].label())
        }),
        State::Observing | State::Disabled | State::SensorLost => status.reason.to_string(),
        _ => config.joints[joint].label() + &of_joint(robot, config, joint),
    }
}

/// What the user should know of a configuration before it takes control.
pub fn forewarnings(config: &Config) -> impl Iterator<Item = String> + use<> {
    assumption(config).into_iter().chain(unused_masses(config))
}

/// Says that a sensor, measured at this rate, is not as fast as `rate_hz`.
pub fn wrong_rate(config: &Config, hertz: f64) -> String {
    let (given, measured) = (config.sample_time.recip(), rounded(hertz, 2));
    let side = if hertz < given { "slower" } else { "faster" };
    format!(
        "the sensor is {side} than rate_hz, at about {measured} Hz against {}: set rate_hz to its rate",
        rounded(given, 4)
    )
}

/// For each joint, the revisions that have been told of, and whether a slow sensor has.
#[derive(Default)]
pub struct Revisions([(u64, bool); Robot::MAX_JOINTS]);

impl Revisions {
    /// Tells why each group has had cause to probe or plan again, once for each time.
    pub fn tell(&mut self, robot: &Robot, config: &Config, mut tell: impl FnMut(String)) {
        for (index, (joint, (told, is_slow))) in config.joints.iter().zip(&mut self.0).enumerate() {
            let Findings { revisions, sensor_period, .. } = robot.findings_of(index).unwrap_or_default();
            if let (false, Some(ticks)) = (std::mem::replace(is_slow, sensor_period.is_some()), sensor_period) {
                tell(joint.label() + &wrong_rate(config, (ticks * config.sample_time).recip()));
            }
            let before = std::mem::replace(told, revisions.map_or(0, |(count, _)| count));
            let Some((_, cause)) = revisions.filter(|&(count, _)| count != before) else { continue };
            match robot.group_of(index) {
                [] => tell(format!("{}{cause}", joint.label())),
                group if group[0] == index => {
                    tell(format!("joints {}: {cause}", listed(group.iter().map(|&other| &config.joints[other].name))));
                }
                _ => {}
            }
        }
    }
}

/// What control assumes for want of bounds or of a reference, with the joints that it is assumed for.
pub fn assumption(config: &Config) -> Option<String> {
    let assumed = config.joints.iter().find_map(|joint| assumed_by(&joint.settings))?;
    let joints = config.joints.iter().filter(|joint| assumed_by(&joint.settings) == Some(assumed));
    Some(match &joints.collect::<Vec<_>>()[..] {
        [only] => only.label() + assumed,
        several => format!("joints {}: {assumed}", listed(several.iter().map(|joint| &joint.name))),
    })
}

/// Says why an arm under control has to do without its URDF's masses.
pub fn unused_masses(config: &Config) -> Option<String> {
    let Masses::Unused(cause) = &config.masses else { return None };
    let warning =
        format!("the URDF's masses are not used, so the model is linear and holds near one pose only: {cause}");
    config.is_controlling().then_some(warning)
}

/// Why the latest references were refused, if they were.
pub fn refused_reference(robot: &Robot, config: &Config) -> Option<String> {
    let (joint, reference) = robot.refusal()?;
    let others = if config.joints.len() > 1 { ", with those that came with it" } else { "" };
    Some(format!(
        "{}the reference {} lies outside watchdog.min and watchdog.max, and is refused{others}: check its units",
        config.joints[joint].label(),
        figure(reference)
    ))
}

fn assumed_by(settings: &Settings) -> Option<&'static str> {
    if settings.tuning == Tuning::Manual && settings.mode == Mode::Control && settings.reference.initial.is_none() {
        return Some(
            "until a reference comes, y is driven to 0: set reference.initial to hold, or to 0 if that is meant",
        );
    }
    let unbounded = settings.watchdog.min.is_none() && settings.watchdog.max.is_none();
    (unbounded && settings.tuning == Tuning::Auto && settings.mode == Mode::Control).then_some(
        "watchdog.min and watchdog.max are not set, so y is assumed to be free to move as far as a tenth of the \
         command's range takes it, and nothing trips if it goes further",
    )
}

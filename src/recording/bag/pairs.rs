//! Which of a bag's signals look like a command and its answer, by their names and by how they move.

use super::survey::Survey;
use super::{TopicInfo, Visitor, inflate};
use crate::identify::batch::extremes;
use crate::signal::FieldReader;
use anyhow::Result;

/// About this many values of each signal are kept, of at most this many signals.
const KEPT: u64 = 2000;
const MOST_SIGNALS: usize = 600;
const FEWEST_SAMPLES: usize = 20;
/// An array with no names is tried up to this many elements.
const ELEMENTS: usize = 12;
/// An answer is looked for after these numbers of samples, and must correlate this well, with what its name adds.
const LAGS: [usize; 7] = [1, 2, 4, 8, 16, 32, 64];
const LIKELY: f64 = 0.3;
const SAME_PART: f64 = 0.4;
/// One sample in this many, at each end, is drawn in.
const TRIMMED: usize = 100;
const MOST_PAIRS: usize = 12;

const COMMANDS: [&str; 16] = [
    "cmd",
    "command",
    "commands",
    "setpoint",
    "set",
    "reference",
    "ref",
    "desired",
    "target",
    "input",
    "u",
    "pwm",
    "throttle",
    "ctrl",
    "voltage",
    "duty",
];
/// Further words for what is asked of a machine, and so is never its answer.
const WISHES: [&str; 17] = [
    "goal",
    "goals",
    "des",
    "sp",
    "demand",
    "demanded",
    "wanted",
    "planned",
    "request",
    "requested",
    "commanded",
    "refs",
    "references",
    "targets",
    "setpoints",
    "nominal",
    "expected",
];
/// What is a command only if nothing else is, what is never an answer, and words that say nothing of the part that moves.
const DRIVES: [&str; 4] = ["effort", "torque", "current", "output"];
const NEVER: [&str; 11] =
    ["battery", "covariance", "sec", "nanosec", "seq", "error", "step", "level", "line", "tf", "clock"];
const PLAIN: [&str; 6] = ["data", "twist", "pose", "joint", "values", "interface"];
/// What ROS's messages call a quaternion.
const QUATERNIONS: [&str; 2] = ["orientation", "rotation"];

struct Signal {
    name: String,
    reader: FieldReader,
    /// The words of its topic and field, and those of its field that tell the part or the axis.
    words: Vec<String>,
    part: Vec<String>,
    samples: Vec<(i64, f64)>,
}

/// They are parted by marks, and by capitals as in `targetSpeed`.
fn words_of(text: &str) -> Vec<String> {
    let mut spaced = String::new();
    for c in text.chars() {
        if c.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(c);
    }
    spaced.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_lowercase).collect()
}

fn correlation(left: &[f64], right: &[f64]) -> f64 {
    let count = left.len().min(right.len());
    let centred = |signal: &[f64]| {
        let signal = nalgebra::DVector::from_column_slice(&signal[..count]);
        signal.add_scalar(-signal.mean())
    };
    let (left, right) = (centred(left), centred(right));
    (left.dot(&right) / left.norm() / right.norm()).abs()
}

impl Signal {
    fn has_any(&self, words: &[&str]) -> bool {
        self.words.iter().any(|word| words.contains(&word.trim_end_matches(char::is_numeric)))
    }

    /// A drive's own effort, or a controller's output, repeats its command, and a part of a quaternion is no angle.
    fn is_seldom_wanted(&self) -> bool {
        let is_quaternion = matches!(&self.words[..], [.., whole, axis]
            if QUATERNIONS.contains(&whole.as_str()) && axis.len() == 1);
        is_quaternion || self.has_any(&DRIVES)
    }

    fn moves(&self) -> bool {
        let (low, high) = extremes(&self.samples.iter().map(|(_, value)| *value).collect::<Vec<_>>());
        low < high
    }

    /// Sorts the samples by time, and draws in the few that lie furthest out, since one spike hides any correlation.
    fn tidy(&mut self) {
        self.samples.sort_by(|left, right| left.1.total_cmp(&right.1));
        let (trimmed, last) = (self.samples.len() / TRIMMED, self.samples.len() - 1);
        let (low, high) = (self.samples[trimmed].1, self.samples[last - trimmed].1);
        self.samples.iter_mut().filter(|_| low < high).for_each(|(_, value)| *value = value.clamp(low, high));
        self.samples.sort_by_key(|(time, _)| *time);
    }

    /// How well this signal, or its changes, follow a command.
    fn follows(&self, command: &Self) -> f64 {
        let held = |&(time, _): &(i64, f64)| {
            command.samples[command.samples.partition_point(|(at, _)| *at <= time).saturating_sub(1)].1
        };
        let (u, y): (Vec<f64>, Vec<f64>) = self.samples.iter().map(|sample| (held(sample), sample.1)).unzip();
        let at = |lag: usize| {
            let changes: Vec<f64> = y[lag..].iter().zip(&y).map(|(later, now)| later - now).collect();
            // A level that follows is a simpler plant than a rate that does.
            correlation(&u, &y[lag..]).max(0.9 * correlation(&u, &changes))
        };
        let shared = self.part.iter().filter(|word| command.part.contains(word)).count() as f64;
        let likeness = shared / self.part.len().max(command.part.len()).max(1) as f64;
        // Any signal that drifts can correlate by chance, so one with the command's very name goes before all others.
        let by_name = if likeness == 1.0 { 1.0 } else { SAME_PART * likeness };
        LAGS.into_iter().filter(|&lag| 4 * lag < y.len()).map(at).fold(0.0, f64::max) + by_name
    }
}

/// For each topic: its name, the messages from one that is kept to the next, those so far, and its signals.
pub struct Gatherer(Vec<(String, u64, u64, Vec<Signal>)>);

impl Gatherer {
    pub fn new(survey: Survey) -> Self {
        let (mut topics, mut room) = (Vec::new(), MOST_SIGNALS);
        for entry in survey.entries {
            let elements = |field: &String| {
                (0..if field.contains("[i]") { ELEMENTS } else { 1 })
                    .map(|i| field.replace("[i]", &format!("[{i}]")))
                    .collect::<Vec<_>>()
            };
            let signal = |field: String| {
                let (name, mut part) = (format!("{}:{field}", entry.topic.name), words_of(&field));
                part.retain(|word| !PLAIN.contains(&word.as_str()) && !COMMANDS.contains(&word.as_str()));
                let reader = FieldReader::new(entry.schema.clone()?, &field).ok()?;
                Some(Signal { words: words_of(&name), name, reader, part, samples: Vec::new() })
                    .filter(|signal| !signal.has_any(&NEVER))
            };
            let signals: Vec<Signal> = entry.fields.iter().flat_map(elements).filter_map(signal).take(room).collect();
            room -= signals.len();
            topics.push((entry.topic.name.clone(), entry.count.div_ceil(KEPT), 0, signals));
        }
        Self(topics)
    }

    /// Each command with its likeliest answer, best first.
    pub fn pairs(self) -> Vec<(String, String)> {
        let mut signals: Vec<Signal> =
            self.0.into_iter().flat_map(|(.., signals)| signals).filter(Signal::moves).collect();
        signals.iter_mut().for_each(Signal::tidy);
        let marks: &[&str] = if signals.iter().any(|signal| signal.has_any(&COMMANDS)) { &COMMANDS } else { &DRIVES };
        let (commands, mut answers): (Vec<Signal>, Vec<Signal>) =
            signals.into_iter().partition(|signal| signal.has_any(marks));
        // A controller's state repeats its reference under other names, such as the `output` of one that passes it on.
        let repeats = |answer: &Signal| commands.iter().any(|command| command.samples == answer.samples);
        answers.retain(|answer| answer.samples.len() >= FEWEST_SAMPLES && !answer.has_any(&WISHES) && !repeats(answer));
        let mut pairs = Vec::new();
        for command in &commands {
            let scored =
                answers.iter().map(|answer| (answer.follows(command), answer)).filter(|(score, _)| *score > LIKELY);
            let scored = scored
                .map(|(score, answer)| (score - SAME_PART * f64::from(answer.is_seldom_wanted()), command, answer));
            pairs.extend(scored.max_by(|left, right| left.0.total_cmp(&right.0)));
        }
        pairs.sort_by(|left, right| right.0.total_cmp(&left.0));
        pairs
            .into_iter()
            .take(MOST_PAIRS)
            .map(|(_, command, answer)| (command.name.clone(), answer.name.clone()))
            .collect()
    }
}

impl Visitor for Gatherer {
    fn topic(&mut self, topic: TopicInfo) -> Option<usize> {
        self.0.iter().position(|(name, .., signals)| *name == topic.name && !signals.is_empty())
    }

    fn message(&mut self, handle: usize, time: i64, data: &[u8]) -> Result<()> {
        let (_, stride, count, signals) = &mut self.0[handle];
        if count.is_multiple_of(*stride) {
            let data = inflate(data);
            for signal in signals {
                signal.samples.extend(
                    signal.reader.read(&data).ok().filter(|value| value.is_finite()).map(|value| (time, value)),
                );
            }
        }
        *count += 1;
        Ok(())
    }
}

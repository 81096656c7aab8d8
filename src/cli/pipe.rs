//! `armax-lqg pipe`: the node's loop over standard input and output.

use super::{Outcome, arguments::Tuning};
use crate::config::Config;
use crate::files::printable;
use crate::findings;
use anyhow::{Context, Result, ensure};
use std::io::{BufRead, ErrorKind, Read, Write};

/// No line of numbers is longer than this many bytes.
const LONGEST_LINE: u64 = 1 << 16;

/// The outputs, the references, and then any inputs.
fn numbers(line: &str, joints: usize, inputs: usize) -> Result<Vec<f64>> {
    let number = |word: &str| {
        word.parse().ok().with_context(|| {
            format!(
                "{} is not a number: put spaces between numbers, and write a decimal point and nan",
                printable(word)
            )
        })
    };
    let numbers: Vec<f64> = line.split_whitespace().map(number).collect::<Result<_>>()?;
    let (count, wanted) = (
        numbers.len(),
        match joints {
            1 => "y and the reference".into(),
            _ => format!("{joints} outputs and {joints} references"),
        },
    );
    ensure!(
        (2 * joints..=2 * joints + inputs).contains(&count),
        "its count of numbers is {count}: give {wanted}, then at most {inputs} for the measured input, the disturbances and the auxiliary signals"
    );
    Ok(numbers)
}

pub fn run(tuning: &Tuning) -> Result<Outcome> {
    let mut warnings = Vec::new();
    let (config, mut robot) = Config::start(tuning.read(&mut warnings)?, "")?;
    ensure!(
        !config.awaits_description,
        "every joint needs command.min and command.max, or a URDF in robot_description"
    );
    let tell = |line: String| _ = writeln!(std::io::stderr(), "{line}");
    warnings.extend(findings::forewarnings(&config));
    warnings.into_iter().for_each(|warning| tell(format!("warning: {warning}")));

    let (mut input, mut output) = (std::io::stdin().lock(), std::io::stdout().lock());
    let (mut bytes, mut announced, mut told_of_refusal, joints) = (Vec::new(), None, false, config.joints.len());
    let mut revisions = findings::Revisions::default();
    for number in 1_u64.. {
        bytes.clear();
        if (&mut input).take(LONGEST_LINE).read_until(b'\n', &mut bytes).context("cannot read standard input")? == 0 {
            break;
        }
        ensure!(
            (bytes.len() as u64) < LONGEST_LINE,
            "line {number} is too long: end each tick's numbers with a new line"
        );
        let line = String::from_utf8_lossy(&bytes);
        let line = line.trim_start_matches('\u{feff}').trim();
        if line.is_empty() {
            continue;
        }
        let numbers = numbers(line, joints, joints + config.further_signals().count())
            .with_context(|| format!("line {number}"))?;
        let references = &numbers[joints..2 * joints];
        let ticks = robot.tick(&numbers[..joints], &numbers[2 * joints..], references);
        let commands = ticks.iter().map(|tick| format!("{:?}", tick.command));
        let words: Vec<String> = commands.chain(ticks.iter().map(|tick| tick.status.state.name().into())).collect();
        match writeln!(output, "{}", words.join(" ")) {
            Err(error) if error.kind() == ErrorKind::BrokenPipe => break,
            written => written.context("cannot write the command")?,
        }
        let status = robot.status().0;
        if announced.replace(status) != Some(status) {
            tell(format!("line {number}: {}: {}", status.state.name(), findings::of_robot(&robot, &config)));
        }
        if let Some(refusal) = (!told_of_refusal).then(|| findings::refused_reference(&robot, &config)).flatten() {
            tell(format!("line {number}: {refusal}"));
            told_of_refusal = true;
        }
        revisions.tell(&robot, &config, |cause| tell(format!("line {number}: {cause}")));
        robot.plan();
    }
    Ok(Outcome::default())
}

//! `armax-lqg pipe`: the node's loop over standard input and output.

use super::{Outcome, arguments::Tuning};
use crate::config::Config;
use crate::files::printable;
use crate::findings;
use crate::model::Orders;
use anyhow::{Context, Result, ensure};
use std::io::{BufRead, ErrorKind, Read, Write};

/// No line of numbers is longer than this many bytes.
const LONGEST_LINE: u64 = 1 << 16;

/// y, the reference, and then the inputs. Those left out are NaN.
fn numbers(line: &str, inputs: usize) -> Result<[f64; 2 + Orders::MAX_INPUTS]> {
    let (mut numbers, mut count) = ([f64::NAN; 2 + Orders::MAX_INPUTS], 0);
    for word in line.split_whitespace() {
        let number = word.parse().ok().with_context(|| {
            format!(
                "{} is not a number: put spaces between numbers, and write a decimal point and nan",
                printable(word)
            )
        })?;
        numbers.get_mut(count).into_iter().for_each(|slot| *slot = number);
        count += 1;
    }
    ensure!(
        (2..=2 + inputs).contains(&count),
        "its count of numbers is {count}: give y and the reference, then at most {inputs} for the measured input and the disturbances"
    );
    Ok(numbers)
}

pub fn run(tuning: &Tuning) -> Result<Outcome> {
    let mut warnings = Vec::new();
    let (config, mut pipeline) = Config::start(tuning.read(&mut warnings)?, "")?;
    let tell = |line: String| _ = writeln!(std::io::stderr(), "{line}");
    warnings.extend(findings::assumption(&config.settings).map(String::from));
    warnings.into_iter().for_each(|warning| tell(format!("warning: {warning}")));

    let (mut input, mut output) = (std::io::stdin().lock(), std::io::stdout().lock());
    let (mut bytes, mut announced, mut told_of_refusal) = (Vec::new(), None, false);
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
        let [y, reference, inputs @ ..] =
            numbers(line, config.inputs.len()).with_context(|| format!("line {number}"))?;
        let tick = pipeline.tick(y, &inputs, reference);
        match writeln!(output, "{:?} {}", tick.command, tick.status.state.name()) {
            Err(error) if error.kind() == ErrorKind::BrokenPipe => break,
            written => written.context("cannot write the command")?,
        }
        if announced.replace(tick.status) != Some(tick.status) {
            tell(format!(
                "line {number}: {}: {}",
                tick.status.state.name(),
                findings::explanation(&pipeline, tick.status)
            ));
        }
        if !told_of_refusal
            && reference.is_finite()
            && tick.reference != reference
            && pipeline.health().refused_reference.is_some()
        {
            tell(format!("line {number}: the reference {reference} lies outside the bounds; all such are refused"));
            told_of_refusal = true;
        }
        pipeline.plan();
    }
    Ok(Outcome::default())
}

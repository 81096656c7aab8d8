//! The `armax-lqg` program.

mod analysis;
mod arguments;
mod arm_log;
mod cautions;
mod check;
mod expect;
mod figures;
mod first_start;
mod gains;
mod identified;
mod identify;
mod identify_arm;
mod json;
mod learn;
mod opening;
mod outputs;
mod pipe;
mod proposal;
mod report;
mod review;
mod simulate;
mod simulated;
mod summary;
mod trace;

use anyhow::Result;
use arguments::{Arguments, Command};
use clap::Parser;
use std::io::Write;
use std::process::ExitCode;

const FAILED_EXPECTATION: u8 = 1;
const BAD_INPUT: u8 = 2;

/// What a command has to say.
#[derive(Default)]
struct Outcome {
    text: String,
    warnings: Vec<String>,
    /// How the result differs from what was expected.
    drift: Vec<String>,
}

fn run(command: Command) -> Result<Outcome> {
    match command {
        Command::Identify(arguments) => identify::run(&arguments),
        Command::Simulate(arguments) => simulate::run(&arguments),
        Command::Pipe(tuning) => pipe::run(&tuning),
        Command::Check { file, node } => check::run(&file, node),
        Command::Signals { file, table } => {
            let (text, warnings) = crate::recording::Recording::open(&file, &table.options())?.describe()?;
            Ok(Outcome { text, warnings, ..Outcome::default() })
        }
        Command::Parameters => Ok(Outcome { text: crate::config::table::markdown(), ..Outcome::default() }),
    }
}

/// Runs the program on the process's arguments.
pub fn main() -> ExitCode {
    let tell = |label: &str, message: &str| _ = writeln!(std::io::stderr(), "{label}: {message}");
    let printed = run(Arguments::parse().command).and_then(|outcome| {
        match std::io::stdout().write_all(outcome.text.as_bytes()) {
            Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
                Err(anyhow::anyhow!("cannot write the result: {error}"))
            }
            _ => Ok(outcome),
        }
    });
    match printed {
        Ok(Outcome { warnings, drift, .. }) => {
            warnings.iter().for_each(|warning| tell("warning", warning));
            drift.iter().for_each(|drift| tell("drift", drift));
            if drift.is_empty() { ExitCode::SUCCESS } else { FAILED_EXPECTATION.into() }
        }
        Err(error) => {
            tell("error", &format!("{error:#}"));
            BAD_INPUT.into()
        }
    }
}

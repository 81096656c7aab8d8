//! A model run as a plant, which shows what the controller learns.
//!
//! With `steps` = 0 it runs for ever on its own clock. Otherwise it waits for each command, stops after that many
//! steps, and judges the controller against the known-model optimum on the same noise.

use super::{arguments::Arguments, background::Background, link::Link, machine, options::Options};
use crate::config::{Value, model_file};
use crate::control::Weights;
use crate::identify::Estimate;
use crate::model::{Flaws, Model};
use crate::simulation::{KnownModelLoop, NoisyPlant};
use anyhow::Result;
use std::process::ExitCode;
use std::time::{Duration, Instant};

/// A trial passes if no coefficient is further off than this, and the cost is within this share of the optimum.
const COEFFICIENT_TOLERANCE: f64 = 0.25;
const COST_TOLERANCE: f64 = 0.1;

struct Trial {
    model: Model,
    flaws: Flaws,
    period: Duration,
    steps: u64,
    seed: u64,
    input_weight: f64,
}

impl Trial {
    fn of(options: &Options) -> Result<Self> {
        let estimate = match options.get("plant") {
            Some(Value::Text(path)) if !path.is_empty() => model_file::load(path.as_ref())?.estimate,
            // Åström's example.
            _ => Estimate::guess(Model::new(&[-1.5, 0.7], &[&[1.0, 0.5]], &[-1.0, 0.2], 1)?),
        };
        Ok(Self {
            model: estimate.model,
            flaws: estimate.flaws,
            period: Duration::from_secs_f64(options.number("rate_hz", 100.0, 0.001..=100_000.0)?.recip()),
            steps: options.number("steps", 0.0, 0.0..=1e7)? as u64,
            seed: options.number("seed", 0.0, 0.0..=1e15)? as u64,
            input_weight: options.number("input_weight", 0.1, 1e-9..=1e9)?,
        })
    }
}

fn row(label: &str, values: &[f64]) {
    println!("{label:>8}{}", values.iter().map(|value| format!("{value:>9.3}")).collect::<String>());
}

pub fn run(node: r2r::Node, arguments: Arguments, background: Background) -> Result<ExitCode> {
    let options = Options::read(&arguments.sources, &node.fully_qualified_name()?)?;
    if options.get("machine").is_some() {
        return machine::run(node, &options, background);
    }
    let (trial, mut link) = (Trial::of(&options)?, Link::new(node, background, 0.0)?);
    let (mut plant, mut deadline) = (NoisyPlant::new(&trial.model, trial.flaws, trial.seed), Instant::now());
    let (mut samples, mut next_row) = (Vec::new(), 25);
    for k in (0..).take_while(|&k| k < trial.steps || trial.steps == 0) {
        let y = plant.step(link.command);
        if trial.steps == 0 {
            link.publish(y)?;
        } else {
            link.exchange(y, k == 0)?;
            samples.push((y, link.command));
        }
        deadline = (deadline + trial.period).max(Instant::now());
        link.wait(deadline, false);
        if link.is_stopped() {
            return Ok(ExitCode::from(u8::from(trial.steps > 0)));
        }
        if k == next_row {
            row(&format!("{k}  "), &link.learned);
            next_row *= 2;
        }
    }
    judge(&trial, &samples, &link.learned)
}

fn judge(Trial { model, seed, input_weight, .. }: &Trial, samples: &[(f64, f64)], learned: &[f64]) -> Result<ExitCode> {
    let mut known = KnownModelLoop::new(model, &Weights::new(1.0, *input_weight), *seed)?;
    let optimal: Vec<(f64, f64)> = samples.iter().map(|_| known.step(0.0, 0.0, (f64::MIN, f64::MAX))).collect();
    let half = samples.len() / 2;
    let [cost, optimal] = [samples, &optimal].map(|run| {
        run[half..].iter().map(|(y, u)| y * y + input_weight * u * u).sum::<f64>() / (run.len() - half) as f64
    });
    let names = model.orders.coefficient_names();
    println!("\n{:8}{}", "", names.iter().map(|name| format!("{name:>9}")).collect::<String>());
    row("true", model.coefficients());
    row("learned", learned);
    println!(
        "\ncost over samples {half} to {}: {cost:.3}, or {:.3} times the known-model optimum of {optimal:.3}",
        samples.len(),
        cost / optimal
    );
    // Coefficients of other orders cannot be compared, and only the cost tells.
    let close = learned.len() != names.len()
        || learned.iter().zip(model.coefficients()).all(|(l, t)| (l - t).abs() < COEFFICIENT_TOLERANCE);
    let passed = close && cost < (1.0 + COST_TOLERANCE) * optimal;
    println!("learning {}", if passed { "succeeded" } else { "FAILED" });
    Ok(ExitCode::from(u8::from(!passed)))
}

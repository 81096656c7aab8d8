//! A simulated plant. It publishes y on ~/output, takes u from ~/command, and shows what the controller learns.
//!
//! With `steps` = 0 it runs for ever on its own clock. Otherwise it waits for each command, stops after that many
//! steps, and judges the controller against the known-model optimum on the same noise.

use super::{LONGEST_WAIT, Mailbox, arguments::Arguments, background::Background, options::Options};
use crate::config::{Value, model_file};
use crate::control::Weights;
use crate::model::Model;
use crate::simulation::{KnownModelLoop, NoisyPlant};
use anyhow::{Result, bail};
use r2r::QosProfile;
use r2r::armax_lqg::msg;
use r2r::std_msgs::msg::Float64;
use std::process::ExitCode;
use std::time::{Duration, Instant};

/// How long a trial waits for the controller, and how often it repeats its first sample meanwhile.
const PATIENCE: Duration = Duration::from_secs(30);
const REPEAT: Duration = Duration::from_millis(300);
/// A trial passes if no coefficient is further off than this, and the cost is within this share of the optimum.
const COEFFICIENT_TOLERANCE: f64 = 0.25;
const COST_TOLERANCE: f64 = 0.1;

struct Trial {
    model: Model,
    period: Duration,
    steps: u64,
    seed: u64,
    input_weight: f64,
}

impl Trial {
    fn of(options: &Options) -> Result<Self> {
        let model = match options.get("plant") {
            Some(Value::Text(path)) if !path.is_empty() => model_file::load(path.as_ref())?.estimate.model,
            // Åström's example.
            _ => Model::new(&[-1.5, 0.7], &[&[1.0, 0.5]], &[-1.0, 0.2], 1)?,
        };
        Ok(Self {
            model,
            period: Duration::from_secs_f64(options.number("rate_hz", 100.0, 0.001..=100_000.0)?.recip()),
            steps: options.number("steps", 0.0, 0.0..=1e7)? as u64,
            seed: options.number("seed", 0.0, 0.0..=1e15)? as u64,
            input_weight: options.number("input_weight", 0.1, 1e-9..=1e9)?,
        })
    }
}

struct Link {
    node: r2r::Node,
    background: Background,
    output: r2r::Publisher<Float64>,
    commands: Mailbox<Float64>,
    models: Mailbox<msg::Model>,
    statuses: Mailbox<msg::Status>,
    command: f64,
    learned: Vec<f64>,
}

impl Link {
    /// Spins until the deadline or, if `for_command`, until one comes. Returns whether one came.
    fn wait(&mut self, deadline: Instant, for_command: bool) -> bool {
        let mut commanded = false;
        loop {
            self.node.spin_once(deadline.saturating_duration_since(Instant::now()).min(LONGEST_WAIT));
            if let Some(command) = self.commands.take().filter(|command| command.data.is_finite()) {
                (self.command, commanded) = (command.data, true);
            }
            if let Some(model) = self.models.take() {
                self.learned = [model.a, model.b, model.c].concat();
            }
            if let Some(status) = self.statuses.take() {
                println!("{:>6}  {}: {}", status.tick, status.state, status.message);
            }
            if (commanded && for_command) || Instant::now() >= deadline || self.background.stop_requested() {
                return commanded;
            }
        }
    }

    /// Publishes y and waits for the answer. The first sample is repeated until discovery lets it through.
    fn exchange(&mut self, y: f64, first: bool) -> Result<()> {
        let give_up = Instant::now() + PATIENCE;
        while Instant::now() < give_up {
            self.output.publish(&Float64 { data: y })?;
            if self.wait(if first { Instant::now() + REPEAT } else { give_up }, true)
                || self.background.stop_requested()
            {
                return Ok(());
            }
        }
        bail!("no command came for {PATIENCE:?}: is the node running, in control mode and on these topics?")
    }
}

fn row(label: &str, values: &[f64]) {
    println!("{label:>8}{}", values.iter().map(|value| format!("{value:>9.3}")).collect::<String>());
}

pub fn run(mut node: r2r::Node, arguments: Arguments, background: Background) -> Result<ExitCode> {
    let options = Options::read(&arguments.sources, &node.fully_qualified_name()?)?;
    let trial = Trial::of(&options)?;
    let mut link = Link {
        output: node.create_publisher("~/output", QosProfile::default())?,
        commands: Mailbox::new(node.subscribe("~/command", QosProfile::default())?),
        models: Mailbox::new(node.subscribe("armax_lqg/model", QosProfile::default().keep_last(1))?),
        statuses: Mailbox::new(node.subscribe("armax_lqg/status", QosProfile::default().transient_local())?),
        command: 0.0,
        learned: Vec::new(),
        node,
        background,
    };
    let (mut plant, mut deadline) = (NoisyPlant::new(&trial.model, trial.seed), Instant::now());
    let (mut samples, mut next_row) = (Vec::new(), 25);
    for k in (0..).take_while(|&k| k < trial.steps || trial.steps == 0) {
        let y = plant.step(link.command);
        if trial.steps == 0 {
            link.output.publish(&Float64 { data: y })?;
        } else {
            link.exchange(y, k == 0)?;
            samples.push((y, link.command));
        }
        deadline = (deadline + trial.period).max(Instant::now());
        link.wait(deadline, false);
        if link.background.stop_requested() {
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
    let close = learned.len() == names.len()
        && learned.iter().zip(model.coefficients()).all(|(l, t)| (l - t).abs() < COEFFICIENT_TOLERANCE);
    let passed = close && cost < (1.0 + COST_TOLERANCE) * optimal;
    println!("learning {}", if passed { "succeeded" } else { "FAILED" });
    Ok(ExitCode::from(u8::from(!passed)))
}

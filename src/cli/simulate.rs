//! `armax-lqg simulate`: the node's loop against a model, beside the known-model optimum.

use super::arguments::{Simulate, keep_apart};
use super::trace::{Progress, Snapshot, Thinned, Trace};
use super::{Outcome, json, report, simulated::Simulated, summary};
use crate::config::model_file::{self, StoredModel};
use crate::config::{Config, Parameters, Value, table};
use crate::control::Weights;
use crate::files::write_whole;
use crate::findings;
use crate::model::{Flaws, Model, Orders, polynomial::is_stable};
use crate::pipeline::{Robot, State, Status, Tick, Tuning};
use crate::simulation::{KnownModelLoop, NoisyPlant, steady_command};
use crate::words::{Facts, add_all, as_text, figure};
use anyhow::{Result, ensure};

const PLOTTED_TICKS: usize = 20_000;
/// With no limits given, they lie where the command's first effect is this many times the noise.
const LIMIT_OVER_NOISE: f64 = 10.0;

/// Mean squares over the second half of the run.
#[derive(Default)]
struct Cost {
    error: f64,
    effort: f64,
}

/// The user's parameters, completed from the plant.
fn parameters(arguments: &Simulate, stored: &StoredModel, warnings: &mut Vec<String>) -> Result<Parameters> {
    let (mut parameters, plant) = (arguments.tuning.read(warnings)?, &stored.estimate.model);
    parameters.set("mode", &"control".into())?;
    if parameters.text(table::MODEL_LOAD_PATH).is_empty() {
        parameters.suggest_orders(None, plant.orders)?;
    }
    for name in ["disturbances.topics", "disturbances.types", "disturbances.fields"]
        .into_iter()
        .filter(|_| plant.orders.inputs == 1)
    {
        parameters.set(name, &Value::Unset)?;
    }
    ensure!(
        parameters.texts(table::AUXILIARY_TOPICS).is_empty(),
        "the plant has one output: leave out auxiliary.topics, or try `armax-lqg pipe`"
    );
    let rate = stored.sample_time.map(f64::recip).filter(|rate| (0.001..=100_000.0).contains(rate));
    for (name, value) in [("rate_hz", rate), ("baseline.kp", stored.baseline[0]), ("baseline.kd", stored.baseline[1])] {
        value.map(|value| parameters.suggest(name, &Value::Number(value))).transpose()?;
    }
    if parameters.optional(table::COMMAND_MIN).is_none() && parameters.optional(table::COMMAND_MAX).is_none() {
        let reach: f64 = plant.b(0).iter().map(|b| b.abs()).sum();
        let rest = resting_output(plant);
        let target = arguments.reference.unwrap_or(rest);
        let size = plant.noise_variance.sqrt().max((target - rest).abs() / 100.0);
        let holding = [rest, target].map(|reference| steady_command(plant, reference).abs());
        let limit = LIMIT_OVER_NOISE * if size > 0.0 { size } else { 1.0 } / reach
            + 2.0 * (holding[0].max(holding[1]) + arguments.load.abs());
        parameters.set("command.min", &Value::Number(-limit))?;
        parameters.set("command.max", &Value::Number(limit))?;
        warnings.push(format!("command.min and command.max are not set, so ±{} is assumed", figure(limit)));
    }
    Ok(parameters)
}

/// Where a stable plant rests with no command; zero for any other.
fn resting_output(plant: &Model) -> f64 {
    if is_stable(plant.a()) { plant.offset / plant.a_sum() } else { 0.0 }
}

/// The reference and the load at a tick.
fn scenario(arguments: &Simulate, rest: f64, k: u64) -> (f64, f64) {
    let after = |fifths: u64| k >= arguments.steps * fifths / 5;
    (arguments.reference.filter(|_| after(1)).unwrap_or(rest), if after(2) { arguments.load } else { 0.0 })
}

impl Cost {
    fn add(&mut self, arguments: &Simulate, plant: &Model, k: u64, reference: f64, (y, u): (f64, f64)) {
        if k >= arguments.steps / 2 {
            let ticks = arguments.steps.div_ceil(2) as f64;
            self.error += (y - reference).powi(2) / ticks;
            self.effort += (u + arguments.load - steady_command(plant, reference)).powi(2) / ticks;
        }
    }
}

struct Run {
    cost: Cost,
    saturated: u64,
    diverged: bool,
    engaged_at: Option<u64>,
    status: Status,
    ticks: Thinned<(f64, Tick)>,
    history: Thinned<Snapshot>,
}

fn run_loop(arguments: &Simulate, stored: &StoredModel, robot: &mut Robot) -> Result<Run> {
    let (model, progress, pipeline) = (&stored.estimate.model, Progress::new(), &robot.joints()[0]);
    let columns = ["sample", "time", "y", "prediction", "reference", "u", "dither", "engaged"];
    // Orders that change as the run goes on would fit no columns.
    let traced =
        if pipeline.settings().tuning == Tuning::Auto { Orders::new(0, 0, 0, 1)? } else { pipeline.model().orders };
    let mut trace = arguments.results.trace.as_ref().map(|path| Trace::create(path, &columns, traced)).transpose()?;
    let (ticks, history) = (Thinned::new(PLOTTED_TICKS), Thinned::new(Snapshot::KEPT));
    let mut run = Run {
        cost: Cost::default(),
        saturated: 0,
        diverged: false,
        engaged_at: None,
        status: pipeline.status(),
        ticks,
        history,
    };
    let (mut plant, mut input) = (NoisyPlant::new(model, stored.estimate.flaws, arguments.seed), 0.0);
    let rest = resting_output(model);
    for k in 0..arguments.steps {
        let ((reference, load), y) = (scenario(arguments, rest, k), plant.step(input));
        let tick = robot.tick(&[y], &[input, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0], &[reference])[0];
        let pipeline = &robot.joints()[0];
        input = tick.command + load;
        let (time, engaged) = (k as f64 * stored.sample_time.unwrap_or(1.0), tick.status.state == State::Engaged);
        run.cost.add(arguments, model, k, reference, (y, tick.command));
        run.diverged |= tick.output.is_nan();
        run.saturated += u64::from(tick.saturated);
        (run.status, run.engaged_at) = (tick.status, run.engaged_at.or(engaged.then_some(k)));
        if let Some(trace) = &mut trace {
            let values = [time, y, tick.prediction.value, reference, tick.command, tick.dither, engaged.into()];
            trace.row(k, &[&values, &pipeline.model().coefficients()[..traced.coefficients()]])?;
        }
        if arguments.results.report.is_some() {
            run.ticks.offer(k, || (time, tick));
            run.history.offer(k, || Snapshot::of(time, pipeline.estimate()));
        }
        robot.plan();
        if k.is_multiple_of(1 << 14) {
            progress.show(|| format!("simulating: {k} of {} ticks", arguments.steps));
        }
    }
    trace.map(Trace::finish).transpose()?;
    Ok(run)
}

fn optimal_cost(
    arguments: &Simulate,
    plant: &Model,
    weights: &Weights,
    limits: (f64, f64),
) -> Result<Cost, crate::Error> {
    let (mut known, mut cost) = (KnownModelLoop::new(plant, weights, arguments.seed)?, Cost::default());
    let rest = resting_output(plant);
    for k in 0..arguments.steps {
        let (reference, load) = scenario(arguments, rest, k);
        cost.add(arguments, plant, k, reference, known.step(reference, load, limits));
    }
    Ok(cost)
}

pub fn run(arguments: &Simulate) -> Result<Outcome> {
    let results = &arguments.results;
    keep_apart(
        &[Some(&arguments.plant), arguments.tuning.params.as_deref()],
        &[results.trace.as_deref(), results.report.as_deref()],
    )?;
    let (stored, mut warnings) = (model_file::load(&arguments.plant)?, Vec::new());
    let (plant, name) = (&stored.estimate.model, arguments.plant.display().to_string());
    ensure!(plant.b(0).iter().any(|&b| b != 0.0), "{name}: the plant needs a b that is not zero to be controlled");
    warnings.extend(stored.warning());
    let (config, mut robot) = Config::start(parameters(arguments, &stored, &mut warnings)?, "")?;
    let settings = config.single()?;
    warnings.extend(stored.check_sample_time(config.sample_time).err().map(|error| error.to_string()));
    warnings.extend(findings::assumption(&config));
    let run = run_loop(arguments, &stored, &mut robot)?;
    let pipeline = &robot.joints()[0];

    let (health, command) = (pipeline.health(), &settings.command);
    let weights = Weights { input: health.input_weight, ..settings.lqg.weights() };
    let optimal = optimal_cost(arguments, plant, &weights, command.min.zip(command.max).unwrap_or_default());
    let weigh = |cost: &Cost| weights.output * cost.error + weights.input * cost.effort;
    // The optimum is that of a linear plant.
    let comparable = optimal.as_ref().ok().filter(|_| stored.estimate.flaws.is_like(&Flaws::default()));
    let (cost, optimal_cost) = (weigh(&run.cost), comparable.map_or(f64::NAN, weigh));
    let Status { state, reason } = run.status;
    let why = if state == State::Engaged { reason.to_string() } else { findings::of_robot(&robot, &config) };
    if run.diverged {
        warnings.push(
            "the plant ran away: if it is unstable, hold it with baseline.kp and baseline.kd, and check the limits"
                .into(),
        );
    } else {
        let obstacle = optimal.err().filter(|_| weights.input.is_finite());
        warnings.extend(obstacle.map(|error| format!("there is no known-model optimum to compare with: {error}")));
        warnings
            .extend((state != State::Engaged).then(|| format!("the run ended in the state {}: {why}", state.name())));
    }

    let (estimate, saturated) = (pipeline.estimate(), run.saturated as f64 / arguments.steps as f64);
    let beside_optimum =
        format!("{} times the known-model optimum of {}", figure(cost / optimal_cost), figure(optimal_cost));
    let mut facts = Facts::new();
    for (label, line) in [
        ("state", format!("{}: {why}", state.name())),
        ("engaged", run.engaged_at.map_or("never".into(), |k| format!("at tick {k} of {}", arguments.steps))),
        ("cost", format!("{} a tick in the second half", figure(cost))),
        ("", if optimal_cost.is_nan() { "there is no optimum to compare with".into() } else { beside_optimum }),
        ("RMS error", figure(run.cost.error.sqrt())),
        ("RMS effort", figure(run.cost.effort.sqrt())),
        ("saturated", format!("{:.1} % of ticks", 100.0 * saturated)),
        ("input weight", figure(weights.input)),
        ("loop radius", figure(health.closed_loop_radius)),
        ("orders", estimate.model.orders.to_string()),
    ] {
        add_all(&mut facts, label, [line]);
    }
    let found = findings::phrases(&robot, &config, 0);
    add_all(&mut facts, "found", found.iter().map(|(label, phrase)| format!("{label} {phrase}")));
    let found: serde_json::Map<_, _> =
        found.into_iter().map(|(label, phrase)| (label.replace(' ', "_"), phrase.into())).collect();
    summary::model_facts(&mut facts, &estimate, stored.sample_time.map(|time| time * f64::from(estimate.stride)));
    let object = serde_json::json!({
        "steps": arguments.steps, "state": state.name(), "reason": reason.name(), "engaged_at": run.engaged_at,
        "cost": cost, "optimal_cost": optimal_cost, "cost_ratio": cost / optimal_cost,
        "rms_error": run.cost.error.sqrt(), "rms_effort": run.cost.effort.sqrt(), "saturated": saturated,
        "input_weight": weights.input, "closed_loop_radius": health.closed_loop_radius, "gain": pipeline.gain(),
        "model": json::model(&estimate), "findings": found, "warnings": warnings,
    });
    let text = if results.json { format!("{object:#}\n") } else { as_text(&facts) };
    let (ticks, mut history) = (run.ticks.items, run.history.items);
    history.retain(|snapshot| snapshot.orders == estimate.model.orders);
    let result = Simulated {
        name,
        plant: plant.clone(),
        sample_time: stored.sample_time,
        estimate,
        facts,
        ticks,
        history,
        warnings,
    };
    if let Some(path) = &results.report {
        write_whole(path, &report::simulated(&result)?)?;
    }
    Ok(Outcome { text, warnings: result.warnings, ..Outcome::default() })
}

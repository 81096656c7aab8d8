//! Prints the tables of docs/accuracy.md. Arguments pick tables by name; the default is all.

#[allow(dead_code)]
#[path = "../tests/library/study/mod.rs"]
mod study;

use armax_lqg::identify::{Identifier, IdentifierSettings, Method, fit_whole, select_orders};
use armax_lqg::model::Orders;
use armax_lqg::nalgebra::{DMatrix, DVector};
use study::closed_loop::{after_steps, cost_ratios, settings};
use study::open_loop::{Record, covered, distance, excess_after_change, suite};
use study::{mean, percentile, plants, spread};

const METHODS: [&str; 6] = ["as a whole", "`hybrid`", "`paper`", "RLS", "extended least squares", "ideal"];
/// Command limits that never act.
const WIDE: f64 = 1e3;

fn show(values: impl IntoIterator<Item = f64> + Clone) -> String {
    let (median, high) = spread(values);
    let figure = |value: f64| format!("{value:.*}", if value < 2.0 { 3 } else { usize::from(value < 100.0) });
    format!("{} / {}", figure(median), figure(high))
}

fn header(columns: &[&str]) {
    println!("\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

fn with_method(method: Method) -> IdentifierSettings {
    let mut settings = IdentifierSettings::default();
    settings.method = method;
    settings
}

/// Textbook recursive least squares. If `extended`, past residuals join the regressor, with Ljung's forgetting ramp.
fn least_squares(record: &Record, orders: Orders, extended: bool) -> Vec<f64> {
    let n = orders.coefficients();
    let (mut theta, mut p) = (DVector::zeros(n), DMatrix::identity(n, n) * 1e4);
    let (mut residuals, mut lambda) = (Vec::new(), if extended { 0.95 } else { 1.0 });
    for (k, y) in record.y.iter().enumerate() {
        let phi = record.regressor(orders, &residuals, k);
        let gain = &p * &phi;
        let gamma = lambda + phi.dot(&gain);
        theta.axpy((y - phi.dot(&theta)) / gamma, &gain, 1.0);
        p.ger(-1.0 / (gamma * lambda), &gain, &gain, 1.0 / lambda);
        p = p.symmetric_part();
        residuals.push(if extended { y - phi.dot(&theta) } else { 0.0 });
        lambda = 0.99 * lambda + 0.01;
    }
    theta.as_slice().to_vec()
}

fn identification(seed: u64) {
    header(&["samples", "method", "error ÷ bound", "runs over 10 % excess, of 800", "coverage of 95 % intervals"]);
    for length in [2000, 20_000] {
        let (mut results, mut coverage) = (METHODS.map(|_| Vec::new()), [Vec::new(), Vec::new()]);
        for (truth, record) in suite(seed, 50, 300, length) {
            let (orders, (bound, ideal)) = (truth.orders(), record.bound_and_ideal(&truth));
            let hybrid = record.identify(orders, &with_method(Method::Hybrid));
            let whole = fit_whole(&record.y, &[record.u.as_slice()][..orders.inputs()], orders).unwrap();
            coverage.iter_mut().zip([&whole, &hybrid]).for_each(|(all, found)| all.extend(covered(found, &truth)));
            let found = [
                whole.model.coefficients().to_vec(),
                hybrid.model.coefficients().to_vec(),
                record.identify(orders, &with_method(Method::Paper)).model.coefficients().to_vec(),
                least_squares(&record, orders, false),
                least_squares(&record, orders, true),
                ideal,
            ];
            for (theta, results) in found.iter().zip(&mut results) {
                results.push((distance(theta, truth.coefficients()) / bound, record.excess(orders, theta)));
            }
        }
        let mut coverage = coverage.into_iter().map(|all| format!("{:.1} %", 100.0 * mean(all)));
        for (name, results) in METHODS.iter().zip(results) {
            let poor = results.len() - results.iter().filter(|result| result.1 <= 0.1).count();
            let errors = show(results.iter().map(|result| result.0));
            println!("| {length} | {name} | {errors} | {poor} | {} |", coverage.next().unwrap_or_default());
        }
    }
    let poor = suite(seed + 1000, 500, 3000, 2000).filter(|(truth, record)| {
        let found = record.identify(truth.orders(), &with_method(Method::Hybrid)).model;
        record.excess(truth.orders(), found.coefficients()) > 0.1
    });
    println!("\nRuns of `hybrid` over 10 % excess in 8,000 further ones of 2,000 samples: {}", poor.count());
    let excess: Vec<f64> = (seed..seed + 200).map(|seed| 100.0 * excess_after_change(seed)).collect();
    println!("\nExcess prediction variance 1,000 samples after the inertia doubles: {} %", show(excess));
}

fn selection(seed: u64) {
    header(&["plant", "runs of 20 within 1 % of the true orders"]);
    for plant in plants::stable() {
        let good = (seed..seed + 20).filter(|&seed| {
            let [record, fresh] = [seed, seed + 1000].map(|seed| Record::simulate(&plant.model, 5000, seed, 0.0));
            let inputs = &[record.u.as_slice()][..plant.model.orders().inputs()];
            let chosen = select_orders(&record.y, inputs, None).unwrap()[0].orders;
            let [found, known] = [chosen, plant.model.orders()].map(|orders| {
                let model = record.identify(orders, &IdentifierSettings::default()).model;
                1.0 + fresh.excess(orders, model.coefficients())
            });
            found <= 1.01 * known
        });
        println!("| `{}` | {} |", plant.name, good.count());
    }
}

/// The columns of a record, whose rows are numbers between any of the usual separators.
fn read_columns(path: &std::path::Path, columns: &[usize]) -> Vec<Vec<f64>> {
    let mut text = std::fs::read_to_string(path).unwrap();
    if text.contains(';') {
        text = text.replace(',', ".");
    }
    let numbers = |line: &str| line.split([',', ';', ' ', '\t']).filter_map(|cell| cell.parse().ok()).collect();
    let rows: Vec<Vec<f64>> = text
        .lines()
        .filter(|line| !line.contains("Time"))
        .map(numbers)
        .filter(|row: &Vec<f64>| row.len() > 1)
        .collect();
    columns.iter().map(|column| rows.iter().map(|row| row[column - 1]).collect()).collect()
}

fn measured(_seed: u64) {
    let Some(folder) = std::env::var_os("ARMAX_LQG_DATA").map(std::path::PathBuf::from) else {
        return println!("\nMeasured records skipped: ARMAX_LQG_DATA is not set.");
    };
    let baselines = std::fs::read_to_string(folder.join("baselines.json")).unwrap();
    let baselines: serde_json::Map<_, _> = serde_json::from_str(&baselines).unwrap();
    header(&["record", "`hybrid`", "`hybrid`, orders chosen", "`paper`", "batch fit to the first half"]);
    let mut logarithms = [0.0; 4];
    for (name, entry) in &baselines {
        let whole = |key: &str| entry[key].as_u64().unwrap() as usize;
        let mut columns: Vec<usize> = serde_json::from_value(entry["inputs"].clone()).unwrap();
        columns.insert(0, whole("output"));
        let columns = read_columns(&folder.join(entry["file"].as_str().unwrap()), &columns);
        let (y, inputs) = columns.split_first().unwrap();
        let rmse = |orders: Orders, method: Method| {
            let mut identifier = Identifier::new(orders, &with_method(method)).unwrap();
            let previous = |k: usize| inputs.iter().filter(|_| k > 0).map(|input| input[k - 1]).collect::<Vec<_>>();
            let errors: Vec<f64> = (0..y.len()).map(|k| identifier.step(y[k], &previous(k)).error).collect();
            mean(errors[y.len() / 2..].iter().map(|error| error * error)).sqrt()
        };
        let given = Orders::new(whole("na"), whole("nb"), whole("nc"), whole("delay")).unwrap();
        let given = given.with_inputs(inputs.len()).unwrap();
        let window = y.len().min(20_000);
        let starts: Vec<&[f64]> = inputs.iter().map(|input| &input[..window]).collect();
        let chosen = select_orders(&y[..window], &starts, None).unwrap()[0].orders;
        let batch = entry["batch_armax"].as_f64().unwrap();
        let errors = [rmse(given, Method::Hybrid), rmse(chosen, Method::Hybrid), rmse(given, Method::Paper), batch];
        let ratios = errors.map(|error| error / entry["rls"].as_f64().unwrap());
        logarithms.iter_mut().zip(ratios).for_each(|(sum, ratio)| *sum += ratio.ln() / baselines.len() as f64);
        let figure = |ratio: f64| if ratio < 100.0 { format!("{ratio:.3}") } else { format!("{ratio:.0e}") };
        println!("| {name} | {} |", ratios.map(figure).join(" | "));
    }
    println!("| **geometric mean** | {} |", logarithms.map(|sum| format!("**{:.3}**", sum.exp())).join(" | "));
}

fn control(seed: u64) {
    let seeds = || seed..seed + 30;
    header(&[
        "plant",
        "500 to 1,500",
        "5,000 to 10,000",
        "the same, integral action on",
        "the same, after steps",
        "mean error ÷ σ after steps",
    ]);
    let mut pooled = Vec::new();
    let row = |name: &str, runs: &[[f64; 5]]| {
        println!("| {name} | {} |", [0, 1, 2, 3, 4].map(|column| show(runs.iter().map(|run| run[column]))).join(" | "));
    };
    for plant in plants::controllable() {
        let tuned = |integral_action: bool| settings(&plant.model, plant.baseline, WIDE, integral_action);
        let run = |seed: u64| {
            let [early, late] = cost_ratios(&plant.model, tuned(false), seed, [500..1500, 5000..10_000]);
            let [_, integral] = cost_ratios(&plant.model, tuned(true), seed, [500..1500, 5000..10_000]);
            let (error, stepped) = after_steps(&plant.model, tuned(true), seed);
            [early, late, integral, stepped, error]
        };
        let runs: Vec<[f64; 5]> = seeds().map(run).collect();
        row(&format!("`{}`", plant.name), &runs);
        pooled.extend(runs);
    }
    row("**pooled**", &pooled);

    header(&["1,000 random plants", "5,000 to 10,000", "worst"]);
    for (limit, integral_action) in [(10.0, false), (10.0, true), (3.0, true)] {
        let ratio = |seed: u64| {
            let model = plants::random(seed);
            cost_ratios(&model, settings(&model, None, limit, integral_action), seed, [0..1, 5000..10_000])[1]
        };
        let ratios: Vec<f64> = (seed..seed + 1000).map(ratio).collect();
        let (name, worst) = (if integral_action { "on" } else { "off" }, percentile(ratios.clone(), 1.0));
        println!("| limits ±{limit}, integral action {name} | {} | {worst:.2} |", show(ratios));
    }
}

fn main() {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let seed = std::env::var("ARMAX_LQG_SEED").map_or(10_000, |seed| seed.parse().expect("a whole number"));
    let tables = [
        ("identification", identification as fn(u64)),
        ("measured", measured),
        ("selection", selection),
        ("control", control),
    ];
    for (name, print) in tables {
        if wanted.is_empty() || wanted.iter().any(|argument| argument == name) {
            print(seed);
        }
    }
}

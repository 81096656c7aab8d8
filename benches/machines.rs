//! Prints the tables of docs/tuning.md, and with `robots` that of docs/robots.md. Arguments pick tables by name; the default is all.

#[allow(dead_code)]
#[path = "../tests/library/study/mod.rs"]
mod study;

use armax_lqg::pipeline::{State, Tuning};
use armax_lqg::workshop::catalogue;
use armax_lqg::workshop::job::{Log, job, lesson};
use armax_lqg::workshop::machine::Machine;
use armax_lqg::workshop::pid::Pid;
use std::time::Instant;
use study::shift::{Shift, automatic};
use study::{closed_loop, fleet, percentile, plants, voyage};

/// A run holds if it stays in bounds, ends engaged, and costs at most this many times the PID.
const HELD: f64 = 2.0;
const SEEDS: u64 = 5;
const ROBOT_SEEDS: u64 = 16;
const RANDOM_MACHINES: u64 = 300;

fn header(columns: &[&str]) {
    println!("\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

/// Maps on two threads.
fn in_parallel<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    let (first, second) = items.split_at(items.len() / 2);
    std::thread::scope(|scope| {
        let other = scope.spawn(|| second.iter().map(&work).collect::<Vec<_>>());
        first.iter().map(&work).chain(std::iter::once(other).flat_map(|other| other.join().unwrap())).collect()
    })
}

#[derive(Clone, Copy)]
struct Run {
    ratio: f64,
    well: bool,
    strayed: bool,
}

impl Run {
    /// Does the job, beside the PID.
    fn of(mut shift: Shift, pid: &Pid, seed: u64) -> Self {
        let machine = shift.plant.machine.clone();
        let ratio = shift.run(&job(&machine)).cost(&machine) / pid.run(&machine, seed).cost(&machine);
        let run = Self { ratio, well: shift.is_well(), strayed: shift.strayed };
        if !run.holds() && shift.pipeline.settings().tuning == Tuning::Auto {
            eprintln!("{}, seed {seed}: {ratio:.2}, {}", machine.name, shift.pipeline.status().reason.name());
        }
        run
    }

    fn from_nothing(machine: &Machine, pid: &Pid, tuning: Tuning, seed: u64) -> Self {
        let mut shift = Shift::new(machine, tuning, seed);
        shift.run(&lesson(machine));
        Self::of(shift, pid, seed)
    }

    fn holds(&self) -> bool {
        self.well && self.ratio <= HELD
    }
}

fn summary(runs: impl Iterator<Item = Run> + Clone) -> String {
    let count = |test: fn(&Run) -> bool| runs.clone().filter(test).count();
    let ratio = |share: f64| percentile(runs.clone().map(|run| run.ratio), share);
    let (held, all, strayed) = (count(Run::holds), count(|_| true), count(|run| run.strayed));
    format!("{held} of {all} | {strayed} | {:.2} / {:.2}", ratio(0.5), ratio(0.9))
}

fn named(seed: u64) {
    header(&["machine", "held", "left bounds", "cost ÷ PID's", "engaged after", "held with `manual`"]);
    let rows = in_parallel(&catalogue::all(), |machine| {
        let pid = Pid::tuned(machine);
        let runs = |tuning| {
            (seed..seed + SEEDS).map(|seed| Run::from_nothing(machine, &pid, tuning, seed)).collect::<Vec<_>>()
        };
        let (auto, manual) = (runs(Tuning::Auto), runs(Tuning::Manual));
        let learning =
            Shift::taught(machine, seed).ticks.iter().take_while(|tick| tick.status.state != State::Engaged).count();
        let held = manual.iter().filter(|run| run.holds()).count();
        let seconds = learning as f64 * machine.period;
        (
            format!("| {} | {} | {seconds:.1} s | {held} of {SEEDS} |", machine.name, summary(auto.iter().copied())),
            auto,
            held,
        )
    });
    rows.iter().for_each(|(line, ..)| println!("{line}"));
    let held: usize = rows.iter().map(|(.., held)| held).sum();
    let all = summary(rows.iter().flat_map(|(_, runs, _)| runs.iter().copied()));
    println!("| **all** | {all} | | {held} of {} |", rows.len() as u64 * SEEDS);
}

fn random(seed: u64) {
    header(&["random machines", "held", "left bounds", "cost ÷ PID's"]);
    let seeds: Vec<u64> = (seed..seed + RANDOM_MACHINES).collect();
    let runs = in_parallel(&seeds, |&seed| {
        let machine = catalogue::random(seed);
        (Run::from_nothing(&machine, &Pid::tuned(&machine), Tuning::Auto, seed / 6), machine.name)
    });
    for kind in ["speed", "process", "mass", "axis", "falling", "balanced", ""] {
        let of_kind = runs.iter().filter(|(_, name)| name.starts_with(kind)).map(|(run, _)| *run);
        println!("| {} | {} |", if kind.is_empty() { "**all**" } else { kind }, summary(of_kind));
    }
}

fn changes(seed: u64) {
    header(&["change, then five steps", "held", "left bounds", "cost ÷ a newly tuned PID's", "within 1.2"]);
    for (name, gain, delay) in [("gain × 3", 3.0, 1.0), ("gain ÷ 3", 1.0 / 3.0, 1.0), ("delay × 2", 1.0, 2.0)] {
        let runs = in_parallel(&catalogue::all(), |before| {
            let after = before.changed(gain, delay);
            let pid = Pid::tuned(&after);
            let run = |seed: u64| {
                let mut shift = Shift::taught(before, seed);
                shift.step_about(4);
                shift.plant.machine = after.clone();
                shift.step_about(5);
                let run = Run::of(shift, &pid, seed);
                if run.ratio > 1.2 {
                    eprintln!("{}, {name}, seed {seed}: {:.2}", before.name, run.ratio);
                }
                run
            };
            [seed, seed + 1].map(run)
        });
        let runs = runs.iter().flatten().copied();
        println!(
            "| {name} | {} | {} |",
            summary(runs.clone()),
            runs.filter(|run| run.well && run.ratio <= 1.2).count()
        );
    }
}

fn textbook(seed: u64) {
    header(&["plant", "cost ÷ the known-model optimum"]);
    let ratios = in_parallel(&plants::controllable(), |plant| {
        let settings = automatic(&plant.model, plant.baseline);
        let ratio = |seed| {
            closed_loop::cost_ratios(
                &plant.model,
                settings.clone(),
                seed,
                std::array::from_fn::<_, 1, _>(|_| 5000..10_000),
            )[0]
        };
        (plant.name.clone(), (seed..seed + SEEDS).map(ratio).collect::<Vec<_>>())
    });
    let show = |name: &str, ratios: &[f64]| {
        println!(
            "| {name} | {:.3} / {:.3} |",
            percentile(ratios.iter().copied(), 0.5),
            percentile(ratios.iter().copied(), 0.9)
        );
    };
    ratios.iter().for_each(|(name, ratios)| show(&format!("`{name}`"), ratios));
    show("**all**", &ratios.into_iter().flat_map(|(_, ratios)| ratios).collect::<Vec<_>>());
}

fn time(seed: u64) {
    header(&["plans", "median", "longest", "median share of the time allowed", "late"]);
    let mut times = Vec::new();
    for machine in catalogue::all() {
        let Shift { mut pipeline, mut plant, sensor: (scale, origin), .. } = Shift::new(&machine, Tuning::Auto, seed);
        Log::of(&mut plant, &[lesson(&machine), job(&machine), job(&machine)].concat(), |y, reference| {
            let command = pipeline.tick(origin + scale * y, &[], origin + scale * reference).command;
            if let Some(request) = pipeline.request_plan() {
                let (allowance, start) = (request.allowance(), Instant::now());
                pipeline.deliver_plan(request.run());
                times.push((start.elapsed().as_secs_f64(), allowance.as_secs_f64()));
            }
            command
        });
    }
    let milliseconds = |share: f64| 1e3 * percentile(times.iter().map(|(taken, _)| *taken), share);
    let share = percentile(times.iter().map(|(taken, allowed)| taken / allowed), 0.5);
    let late = times.iter().filter(|(taken, allowed)| taken > allowed).count();
    println!("| {} | {:.0} ms | {:.0} ms | {share:.2} | {late} |", times.len(), milliseconds(0.5), milliseconds(1.0));
}

fn robots(seed: u64) {
    header(&["machine", "loops", "held", "left bounds", "error ÷ the PIDs'"]);
    let seeds: Vec<u64> = (seed..seed + ROBOT_SEEDS).collect();
    let mut all = Vec::new();
    for vessel in fleet::all() {
        let runs = in_parallel(&seeds, |&seed| {
            let ((log, _), pids) = (voyage::learned(&vessel, seed), voyage::with_pids(&vessel, seed));
            Run { ratio: log.error / pids.error, well: log.holds(&pids), strayed: log.strayed }
        });
        println!("| {} | {} | {} |", vessel.name, vessel.loops.len(), summary(runs.iter().copied()));
        all.extend(runs);
    }
    println!("| **all** | | {} |", summary(all.iter().copied()));
}

fn main() {
    let seed = std::env::var("ARMAX_LQG_SEED").map_or(0, |seed| seed.parse().expect("ARMAX_LQG_SEED is a number"));
    let wanted: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let tables = [
        ("named", named as fn(u64)),
        ("random", random),
        ("changes", changes),
        ("textbook", textbook),
        ("time", time),
        ("robots", robots),
    ];
    for (name, table) in tables {
        if wanted.is_empty() || wanted.iter().any(|word| word == name) {
            table(seed);
        }
    }
}

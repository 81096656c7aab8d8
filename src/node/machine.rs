//! One of the workshop's machines run as a plant. It sets the controller's reference too, and judges the job that
//! follows against a tuned PID.

use super::{background::Background, link::Link, options::Options};
use crate::config::Value;
use crate::files::listed;
use crate::workshop::job::{Log, job, lesson};
use crate::workshop::{catalogue, machine::Machine, pid::Pid};
use anyhow::{Context, Result};
use r2r::QosProfile;
use r2r::std_msgs::msg::Float64;
use std::process::ExitCode;
use std::time::{Duration, Instant};

/// A job passes if it costs at most this many times the PID's.
const PASS: f64 = 1.5;

fn machine_in(options: &Options) -> Result<Machine> {
    let name = options.get("machine").and_then(Value::text).unwrap_or_default().replace('_', " ");
    let names = || listed(catalogue::all().into_iter().map(|machine| machine.name));
    catalogue::named(&name).with_context(|| format!("machine must be one of: {}", names()))
}

/// With `jobs` = 0 it runs for ever. With `lock_step` it waits for each command, and otherwise keeps its own time.
pub fn run(mut node: r2r::Node, options: &Options, background: Background) -> Result<ExitCode> {
    let (machine, lock_step) = (machine_in(options)?, options.get("lock_step") == Some(&Value::Bool(true)));
    let (jobs, seed) =
        (options.number("jobs", 0.0, 0.0..=1e6)? as usize, options.number("seed", 0.0, 0.0..=1e15)? as u64);
    let references = node.create_publisher("armax_lqg/reference", QosProfile::default())?;
    let (mut link, mut plant) = (Link::new(node, background, machine.safe)?, machine.start(seed));
    link.exchange(f64::NAN, true)?;

    let (mut deadline, mut log, mut inside) = (Instant::now(), Log::default(), true);
    let scripts = [lesson(&machine)].into_iter().chain(std::iter::repeat(job(&machine)));
    for script in scripts.take(if jobs == 0 { usize::MAX } else { jobs + 1 }) {
        log = Log::default();
        for (reference, load) in script {
            references.publish(&Float64 { data: reference })?;
            if lock_step {
                link.exchange(plant.sense(), false)?
            } else {
                link.publish(plant.sense())?
            }
            // A stall of this process is not made up for, since a real machine has none.
            deadline = (deadline + Duration::from_secs_f64(machine.period))
                .max(Instant::now() + Duration::from_secs_f64(machine.period / 2.0));
            link.wait(deadline, false);
            if link.is_stopped() {
                return Ok(ExitCode::from(u8::from(jobs > 0)));
            }
            log.0.push([plant.output, reference, link.command]);
            plant.advance(link.command, load);
        }
        inside &= log.stays_within(machine.bounds);
    }
    let passed = judge(&machine, &log, seed) && inside && link.engaged;
    println!("tuning {}", if passed { "succeeded" } else { "FAILED" });
    Ok(ExitCode::from(u8::from(!passed)))
}

fn judge(machine: &Machine, ours: &Log, seed: u64) -> bool {
    let theirs = Pid::tuned(machine).run(machine, seed);
    println!("\nmean error at each reference\n{:>12}{:>12}{:>12}", "reference", "armax_lqg", "tuned PID");
    for stages in ours.0.chunks(machine.dwell).zip(theirs.0.chunks(machine.dwell)) {
        let error = |rows: &[[f64; 3]]| rows.iter().map(|[y, r, _]| (y - r).abs()).sum::<f64>() / rows.len() as f64;
        println!("{:>12.3}{:>12.4}{:>12.4}", stages.0[0][1], error(stages.0), error(stages.1));
    }
    let ratio = ours.cost(machine) / theirs.cost(machine);
    println!("\nerror and command movement together cost {ratio:.3} times what they do under the PID,");
    println!("which a search tuned on the true machine for this very job");
    ratio <= PASS
}

//! The other ends that the node is measured against. scripts/benchmark runs it.
//!
//! `echo` sends each sample straight back. `ping` plays a plant to each namespace in turn and prints the median
//! microseconds from sample to command. `count SECONDS` prints the ticks and missed ticks that /diagnostics reports,
//! then the same for a loop that does nothing but sleep at 1 kHz meanwhile.

use anyhow::{Context, Result, bail};
use armax_lqg::model::{Model, Plant};
use futures::{FutureExt, StreamExt};
use r2r::std_msgs::msg::Float64;
use r2r::{Node, QosProfile};
use rand::{RngExt, SeedableRng};
use std::collections::HashMap;
use std::time::{Duration, Instant};

const ROUNDS: usize = 10_000;
/// Samples come a millisecond apart, as from a sensor, and the first rounds are left out.
const PAUSE: Duration = Duration::from_millis(1);
const WARM_UP: usize = 1000;

fn echo(mut node: Node) -> Result<()> {
    let mut samples = node.subscribe::<Float64>("/echo/sensor", QosProfile::sensor_data())?;
    let commands = node.create_publisher("/echo/command", QosProfile::default())?;
    loop {
        node.spin_once(Duration::from_millis(50));
        while let Some(Some(sample)) = samples.next().now_or_never() {
            commands.publish(&sample)?;
        }
    }
}

fn ping(mut node: Node) -> Result<()> {
    let model = Model::new(&[-1.5, 0.7], &[&[1.0, 0.5]], &[-1.0, 0.2], 1)?;
    let (mut peers, mut rng) = (Vec::new(), rand_pcg::Pcg64::seed_from_u64(1));
    for name in ["echo", "armax_lqg"] {
        let samples = node.create_publisher(&format!("/{name}/sensor"), QosProfile::default())?;
        let commands = node.subscribe::<Float64>(&format!("/{name}/command"), QosProfile::default())?;
        peers.push((name, samples, commands, Plant::new(model.clone()), 0.0, Vec::new()));
    }
    for _ in 0..ROUNDS {
        for (_, samples, commands, plant, command, times) in &mut peers {
            let data = plant.step(&[*command], rng.random_range(-1.0..1.0));
            std::thread::sleep(PAUSE);
            let sent = Instant::now();
            samples.publish(&Float64 { data })?;
            node.spin_once(100 * PAUSE);
            if let Some(Some(reply)) = commands.next().now_or_never() {
                times.push(sent.elapsed().as_secs_f64() * 1e6);
                *command = reply.data.clamp(-10.0, 10.0);
            }
        }
    }
    for (name, .., times) in &mut peers {
        let times = times.get_mut(WARM_UP..).context("too few replies")?;
        times.sort_by(f64::total_cmp);
        println!("{name} {}", times[times.len() / 2]);
    }
    Ok(())
}

fn sleep_for(seconds: f64) -> (u32, u32) {
    let (started, mut ticks, mut due) = (Instant::now(), 0, 0);
    while started.elapsed().as_secs_f64() < seconds {
        std::thread::sleep((PAUSE * (due + 1)).saturating_sub(started.elapsed()));
        (ticks, due) = (ticks + 1, started.elapsed().as_millis() as u32);
    }
    (ticks, due - ticks)
}

fn count(mut node: Node, seconds: f64) -> Result<()> {
    let mut reports = node.subscribe::<r2r::diagnostic_msgs::msg::DiagnosticArray>(
        "/diagnostics",
        QosProfile::default().keep_last(100),
    )?;
    let sleeper = std::thread::spawn(move || sleep_for(seconds));
    let (started, mut counts) = (Instant::now(), HashMap::new());
    while started.elapsed().as_secs_f64() < seconds {
        node.spin_once(Duration::from_millis(100));
        for status in reports.next().now_or_never().flatten().into_iter().flat_map(|report| report.status) {
            let value = |key: &str| {
                status.values.iter().find(|entry| entry.key == key).and_then(|entry| entry.value.parse::<u64>().ok())
            };
            let now = value("ticks").zip(value("missed_ticks")).context("a report lacks its counts")?;
            counts.entry(status.name).or_insert((now, now)).1 = now;
        }
    }
    let (ticks, missed) =
        counts.values().fold((0, 0), |sum, (first, last)| (sum.0 + last.0 - first.0, sum.1 + last.1 - first.1));
    let (slept, overslept) = sleeper.join().ok().context("the sleeper failed")?;
    println!("{ticks} {missed} {slept} {overslept}");
    Ok(())
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let node = Node::create(r2r::Context::create()?, &format!("probe_{}", std::process::id()), "")?;
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["echo"] => echo(node),
        ["ping"] => ping(node),
        ["count", seconds] => count(node, seconds.parse()?),
        _ => bail!("usage: dds_probe echo | ping | count SECONDS"),
    }
}

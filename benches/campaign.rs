//! Prints the table of docs/safety.md. The argument is the millions of ticks to run; the default is 100.

#[allow(dead_code)]
#[path = "../tests/library/study/mod.rs"]
mod study;

use armax_lqg::pipeline::Tuning;
use std::collections::BTreeMap;
use study::campaign::{Event, Life, Outcome};

fn main() {
    let millions = std::env::args().find_map(|word| word.parse::<usize>().ok()).unwrap_or(100);
    let (mut counts, mut ticks, mut lives) = (BTreeMap::<_, usize>::new(), 0, 0);
    while ticks < millions * 1_000_000 {
        for tuning in [Tuning::Auto, Tuning::Manual] {
            let life = Life::of(lives, tuning);
            for &(event, outcome) in &life.events {
                *counts.entry((event, tuning == Tuning::Auto, outcome)).or_default() += 1;
                if outcome == Outcome::Strayed {
                    eprintln!("{}, {tuning:?}: {event:?}", life.shift.plant.machine.name);
                }
            }
            ticks += life.shift.ticks.len();
        }
        lives += 1;
    }
    println!("{ticks} ticks on {lives} machines\n");
    println!(
        "| event | `auto`: times | doomed | strayed | `manual`: times | doomed | strayed |\n|{}",
        "---|".repeat(7)
    );
    for event in Event::ALL {
        let cells = [true, false].map(|auto| {
            let [inside, doomed, strayed] = [Outcome::Inside, Outcome::Doomed, Outcome::Strayed]
                .map(|outcome| counts.get(&(event, auto, outcome)).copied().unwrap_or(0));
            format!("{} | {doomed} | {strayed}", inside + doomed + strayed)
        });
        println!("| {event:?} | {} |", cells.join(" | "));
    }
}

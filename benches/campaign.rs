//! Prints the tables of docs/safety.md. The argument is the millions of ticks for single loops; the default is 20.

#[allow(dead_code)]
#[path = "../tests/library/study/mod.rs"]
mod study;

use armax_lqg::pipeline::Tuning;
use std::collections::BTreeMap;
use study::campaign::{Event, Life, Outcome};
use study::group_campaign;

fn groups(lives: u64) {
    let mut counts = BTreeMap::<_, [usize; 4]>::new();
    for seed in 0..lives {
        for (event, strayed) in group_campaign::life(seed) {
            let [times, rest @ ..] = counts.entry(event).or_default();
            *times += 1;
            rest.iter_mut().zip(strayed).for_each(|(count, strayed)| *count += usize::from(strayed));
            if strayed.contains(&true) {
                eprintln!("group {seed}: {event:?}, {strayed:?}");
            }
        }
    }
    println!("| event | times | left bounds | too fast | left auxiliary bounds |\n|{}", "---|".repeat(5));
    for (event, counts) in counts {
        println!("| {event:?} | {} |", counts.map(|count| count.to_string()).join(" | "));
    }
}

fn main() {
    let millions = std::env::args().find_map(|word| word.parse::<usize>().ok()).unwrap_or(20);
    groups(2 * millions as u64);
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
    println!("\n{ticks} ticks on {lives} machines\n");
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

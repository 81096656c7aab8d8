//! A table may hold several machines, told apart by a column. Their signals are never merged in silence.

use super::layout::Layout;
use crate::files::{decode, listed, printable};
use anyhow::{Result, bail};
use std::collections::BTreeSet;

/// The words in the name of a column that says whose row it is.
const OWNERS: [&str; 14] = [
    "robot",
    "robots",
    "machine",
    "device",
    "vehicle",
    "host",
    "namespace",
    "node",
    "source",
    "agent",
    "drone",
    "motor",
    "joint",
    "id",
];
const MOST_MACHINES: usize = 16;
/// Machines take turns if a column changes in this share of the rows, or in the second if it is not named as an owner.
const TURNS: (f64, f64) = (0.1, 0.9);

fn is_named_as_owner(layout: &Layout, column: usize) -> bool {
    let name = layout.name(column).to_lowercase();
    let mut words =
        name.split(|c: char| !c.is_alphanumeric()).filter(|word| !["name", "number", ""].contains(word)).peekable();
    words.peek().is_some() && words.all(|word| OWNERS.contains(&word))
}

/// Whether a column could say whose row it is: it has words, or is named as an owner and has a few whole numbers.
pub fn may_tell_apart(layout: &Layout, column: usize) -> bool {
    let is_few = || BTreeSet::from_iter(layout.column(column)).len() <= MOST_MACHINES;
    layout.is_wordy(column) || (is_named_as_owner(layout, column) && layout.is_whole(column) && is_few())
}

/// Whether a column that changes this often in these rows is one of machines that take turns.
pub fn take_turns(layout: &Layout, column: usize, changes: usize, rows: usize) -> bool {
    changes as f64 > rows.max(10) as f64 * if is_named_as_owner(layout, column) { TURNS.0 } else { TURNS.1 }
}

/// Refuses to read a column whole if the rows that fill it are those of several machines in turn.
pub fn refuse_turns(layout: &Layout, output: usize) -> Result<()> {
    for column in (0..layout.width).filter(|&column| column != output && may_tell_apart(layout, column)) {
        let filled = layout.column(column).into_iter().zip(layout.column(output)).filter(|(_, y)| !y.is_empty());
        let cells: Vec<&[u8]> = filled.map(|(cell, _)| cell).collect();
        let (owners, changes) =
            (BTreeSet::from_iter(&cells), cells.windows(2).filter(|pair| pair[0] != pair[1]).count());
        if owners.len() <= MOST_MACHINES && take_turns(layout, column, changes, cells.len()) {
            bail!(
                "the rows take turns among {} in column {}: choose one for each signal, as in {}:{}",
                listed(owners.iter().map(|owner| decode(owner))),
                column + 1,
                printable(&decode(cells[0])),
                output + 1
            );
        }
    }
    Ok(())
}

//! The block-canonical form, kept as its few coefficients. A step then costs no more at a long delay than the shift does.
//!
//! Each output has a block of the state, which runs from that output's own element back: the reverse of the paper.
//! The signals stand in one order throughout: the outputs that have references, the auxiliary outputs, a command for
//! each of the first, and then the measured disturbances.

use super::{MultiModel, Source};
use nalgebra::DMatrix;
use std::ops::Range;

/// One coefficient: `value` times a signal is added to a state in the block of `row`.
#[derive(Clone, Copy, Debug)]
pub struct Term {
    pub row: usize,
    pub state: usize,
    pub signal: usize,
    pub value: f64,
}

#[derive(Clone, Debug)]
pub struct Companion {
    /// Where each block starts, and where the last ends.
    starts: Vec<usize>,
    pub commands: usize,
    pub signals: usize,
    /// In the order of their signals.
    pub terms: Vec<Term>,
    /// Where those of the commands start, and those of the disturbances.
    splits: [usize; 2],
}

impl Companion {
    /// The model's first inputs are `commands`.
    pub fn of(model: &MultiModel, commands: usize) -> Self {
        let starts: Vec<usize> = [0].into_iter().chain(model.heads().into_iter().map(|head| head + 1)).collect();
        let (outputs, mut terms) = (model.rows.len(), Vec::new());
        for (row, (own, links)) in model.rows.iter().enumerate() {
            let mut add = |signal: usize, lag: usize, values: &[f64], sign: f64| {
                let term = |(state, value): (usize, &f64)| Term { row, state, signal, value: sign * value };
                terms.extend((starts[row] + lag..).zip(values).map(term));
            };
            add(row, 0, own.a(), -1.0);
            for (index, &(source, lag)) in links.iter().enumerate() {
                let signal = match source {
                    Source::Output(output) => output,
                    Source::Input(input) => outputs + input,
                };
                add(signal, own.orders.delay - 1 + lag, own.b(index), 1.0);
            }
        }
        terms.sort_by_key(|term| term.signal);
        let splits = [outputs, outputs + commands].map(|first| terms.partition_point(|term| term.signal < first));
        Self { starts, commands, signals: outputs + model.inputs, terms, splits }
    }

    #[inline]
    pub fn outputs(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub fn states(&self) -> usize {
        self.starts[self.outputs()]
    }

    #[inline]
    pub fn block(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    /// Where an output's own element lies in the state.
    #[inline]
    pub fn head(&self, row: usize) -> usize {
        self.starts[row]
    }

    #[inline]
    pub fn output_terms(&self) -> &[Term] {
        &self.terms[..self.splits[0]]
    }

    /// Those of the commands and of the disturbances.
    #[inline]
    pub fn input_terms(&self) -> &[Term] {
        &self.terms[self.splits[0]..]
    }

    #[inline]
    pub fn command_terms(&self) -> &[Term] {
        &self.terms[self.splits[0]..self.splits[1]]
    }

    /// The elements of Ax that a term has added to, if its signal has always had one value. An input's newest value
    /// comes with B₁, and so is not yet among them.
    #[inline]
    pub fn filled_by(&self, term: &Term) -> Range<usize> {
        self.starts[term.row]..term.state + usize::from(term.signal < self.outputs())
    }

    /// Adds `factor` times the Ax of a plant that rests at these signals.
    pub fn add_rest(&self, state: &mut [f64], factor: f64, signals: &[f64]) {
        for term in &self.terms {
            state[self.filled_by(term)].iter_mut().for_each(|x| *x += factor * term.value * signals[term.signal]);
        }
    }

    /// Replaces a row vector f by fA. `heads` is room for a number for each output.
    pub fn pull_back(&self, f: &mut [f64], heads: &mut [f64]) {
        heads.fill(0.0);
        self.output_terms().iter().for_each(|term| heads[term.signal] += term.value * f[term.state]);
        f.copy_within(..self.states() - 1, 1);
        heads.iter().zip(&self.starts).for_each(|(&value, &head)| f[head] = value);
    }

    /// The samples of delay that all commands share, beyond the first.
    pub fn shared_delay(&self) -> usize {
        self.command_terms().iter().map(|term| term.state - self.starts[term.row]).min().unwrap_or(0)
    }

    /// The same with no disturbances, and with the commands acting this many samples sooner.
    pub fn hastened(&self, samples: usize) -> Self {
        let lag =
            |term: &Term| term.state - self.starts[term.row] - samples * usize::from(term.signal >= self.outputs());
        let (kept, mut starts) = (&self.terms[..self.splits[1]], vec![0]);
        for row in 0..self.outputs() {
            starts.push(starts[row] + 1 + kept.iter().filter(|term| term.row == row).map(lag).max().unwrap_or(0));
        }
        let terms = kept.iter().map(|term| Term { state: starts[term.row] + lag(term), ..*term }).collect();
        Self { starts, terms, signals: self.outputs() + self.commands, ..*self }
    }

    /// A, the commands' B₁, and C.
    pub fn dense(&self) -> [DMatrix<f64>; 3] {
        let (n, p) = (self.states(), self.outputs());
        let (mut a, mut b) = (DMatrix::zeros(n, n), DMatrix::zeros(n, self.commands));
        (0..p).flat_map(|row| self.block(row).skip(1)).for_each(|state| a[(state - 1, state)] = 1.0);
        self.output_terms().iter().for_each(|term| a[(term.state, self.starts[term.signal])] += term.value);
        self.command_terms().iter().for_each(|term| b[(term.state, term.signal - p)] += term.value);
        [a, b, DMatrix::from_fn(p, n, |row, state| f64::from(state == self.starts[row]))]
    }
}

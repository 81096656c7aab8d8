//! Questions put to a record: how a model runs free on it, and whether its rows mean what they should.

use super::record::{Record, centred, extremes, white_noise};
use super::signals::{RIDGE, delayed, differenced, differences, filtered, gram, solve, transient};
use super::whole::FEW_MOVES;
use crate::identify::Estimate;
use crate::model::Model;
use crate::model::vector::{add_scaled, long_dot};
use nalgebra::DVector;

/// The past of each signal that is allowed for, and the rows that this takes.
const PAST: usize = 6;
const FEWEST_ROWS: usize = 10 * PAST;
/// A regressor counts if it gains this much in twice the log-likelihood, and this much more for each row.
const ANSWER: (f64, f64) = (30.0, 0.05);
const FEEDBACK: (f64, f64) = (25.0, 0.02);
/// An input that stands still in this share of the rows is set by hand or by a programme.
const HELD: f64 = 0.3;
/// Otherwise it must be this many times as erratic as y, and leave this share of y's surprise, as no control law does.
const ERRATIC: f64 = 2.0;
const INEXACT: f64 = 1e-5;
/// An input jumps by over this many standard deviations of its surprises.
const JUMP: f64 = 3.0;
/// An input is free of noise if that has under this share of its standard deviation.
const CLEAN: f64 = 0.005;
/// Errors are small under this share of y's variance.
const SMALL: f64 = 1e-3;

/// What least squares leaves of the target, outside the missing rows.
fn unexplained(record: &Record, target: &[f64], columns: &[Vec<f64>]) -> Vec<f64> {
    let seen = record.masked(columns.into());
    let cross = DVector::from_iterator(seen.len(), seen.iter().map(|column| long_dot(column, target)));
    let mut left = target.to_vec();
    for (column, weight) in columns.iter().zip(solve(&gram(&seen), &cross, RIDGE).iter().flatten()) {
        add_scaled(&mut left, -weight, column);
    }
    left
}

/// Adds b(z) of one input times a signal.
fn drive(model: &Model, input: usize, signal: &[f64], sum: &mut [f64]) {
    for (lag, &b) in (model.orders.delay - 1..).zip(model.b(input)) {
        add_scaled(sum.get_mut(lag..).unwrap_or_default(), b, signal);
    }
}

/// The share of a free run's errors that the first input's square and cube explain, beyond what it does itself.
/// Zero where the errors are small, or the input moves too seldom to tell a curve from a drift.
pub fn bend(Estimate { model, .. }: &Estimate, record: &Record, run: &[f64]) -> f64 {
    let (rows, (low, high)) = (record.len(), extremes(&record.inputs[0]));
    let through = |power: i32| {
        let curve: Vec<f64> =
            record.inputs[0].iter().map(|u| ((2.0 * u - low - high) / (high - low)).powi(power)).collect();
        let mut sum = vec![0.0; rows];
        drive(model, 0, &centred(&curve, false), &mut sum);
        filtered(sum, model.a())
    };
    let columns = [vec![1.0; rows], through(1), through(2), through(3)];
    let errors: Vec<f64> = record.output.iter().zip(run).map(|(y, run)| y - run).collect();
    let squares = |target: &[f64], count: usize| {
        let left = &record.masked(vec![unexplained(record, target, &columns[..count])])[0];
        long_dot(left, left)
    };
    let straight = squares(&errors, 2);
    let tells = record.moves() >= FEW_MOVES / 2.0 && straight > SMALL * squares(&record.output, 1);
    if tells { 1.0 - squares(&errors, 4) / straight } else { 0.0 }
}

/// The model driven by the inputs alone, from the state and the earlier input that fit best.
pub fn free_run(estimate: &Estimate, record: &Record) -> Vec<f64> {
    let (model, rows, record) = (&estimate.model, record.len(), &record.under(&estimate.model, &estimate.flaws));
    // Both sides are taken about their first values.
    let mut sum = vec![model.offset - model.a_sum() * record.output[0]; rows];
    for input in 0..model.orders.inputs {
        let signal =
            if input == 0 { record.acting(&estimate.flaws, model.orders.delay) } else { record.inputs[input].clone() };
        sum.iter_mut().for_each(|value| *value += model.b_sum(input) * signal[0]);
        drive(model, input, &centred(&signal, false), &mut sum);
    }
    let mut errors = centred(&record.output, false);
    add_scaled(&mut errors, -1.0, &filtered(sum, model.a()));

    let (mut columns, mut earlier) =
        (differences(transient(model.a(), rows), model.orders.na), vec![-model.b_sum(0); rows]);
    drive(model, 0, &vec![1.0; rows], &mut earlier);
    // One earlier input may be taken for the state only if it is still on its way.
    earlier.truncate(model.orders.input_reach());
    earlier.resize(rows, 0.0);
    columns.push(filtered(earlier, model.a()));
    record.output.iter().zip(unexplained(record, &errors, &columns)).map(|(y, error)| y - error).collect()
}

/// The correlation between what their past leaves of y_k and of u_k: in all rows, and in those where u makes no jump of its
/// own. Feedback makes it strong, and against the plant's sign.
pub fn feedback(record: &Record) -> [f64; 2] {
    let rows = record.len() - 1;
    if rows < FEWEST_ROWS {
        return [0.0; 2];
    }
    let signals = [centred(&record.output[..rows], false), centred(&record.inputs[0][1..], false)];
    let mut columns: Vec<Vec<f64>> = signals.iter().flat_map(|signal| differences(delayed(signal, 1), PAST)).collect();
    columns.push(vec![1.0; rows]);
    // A row whose past has a gap says nothing of the law.
    let mut seen = record.clone();
    seen.missing = [0].iter().chain(&record.missing).flat_map(|&k| k..=k + PAST).collect();
    let [all, .., calm] = [(); 4].map(|()| {
        seen.missing.sort();
        let left = seen.masked(signals.iter().map(|signal| unexplained(&seen, signal, &columns)).collect());
        let [y, u] = [&left[0], &left[1]];
        let squares = long_dot(u, u);
        seen.missing.extend((0..rows).filter(|&k| u[k] * u[k] * rows as f64 > JUMP * JUMP * squares));
        Some(long_dot(y, u) / (long_dot(y, y) * squares).sqrt()).filter(|value| value.is_finite()).unwrap_or(0.0)
    });
    [all, calm]
}

/// Whether the first input is mostly held, nearly white, or free of noise, as a sensor's signal is not.
pub fn is_test_signal(record: &Record) -> bool {
    let moves = differenced(&centred(&record.inputs[0], false));
    let held = moves.iter().filter(|&&change| change == 0.0).count().saturating_sub(record.missing.len());
    let spread = nalgebra::DVectorView::from(&record.inputs[0][..]).variance();
    held as f64 > HELD * record.len() as f64
        || long_dot(&moves, &moves) > spread * record.len() as f64
        || white_noise(&record.inputs[0]) < CLEAN * spread.sqrt()
}

/// Whether y answers the first input in that input's own row. Feedback also ties the two within a row, but then the
/// input can be told from y's past, or is an exact function of y.
pub fn answers_in_same_row(record: &Record) -> bool {
    let rows = record.len() - 1;
    if rows - record.missing.len().min(rows) < FEWEST_ROWS {
        return false;
    }
    let (y, u) = (centred(&record.output[..rows], false), centred(&record.inputs[0][1..], false));
    let past = |signal: &[f64]| differences(delayed(signal, 1), PAST);
    let squares = |target: &[f64], columns: &[Vec<Vec<f64>>]| {
        let mut columns = [columns, &[vec![vec![1.0; rows]]]].concat().concat();
        columns.iter_mut().for_each(|column| column[..PAST].fill(0.0));
        let left = &record.masked(vec![unexplained(record, target, &columns)])[0][PAST..];
        long_dot(left, left) + record.resolution.powi(2)
    };
    let gains =
        |worse: f64, better: f64, (fixed, each): (f64, f64)| rows as f64 * ((worse / better).ln() - each) > fixed;
    let (surprise, answered) =
        (squares(&y, &[past(&y), past(&u)]), squares(&y, &[past(&y), past(&u), vec![u.clone()]]));
    let unforeseen = squares(&u, &[past(&u)]);
    if !gains(surprise, answered, ANSWER) || gains(unforeseen, squares(&u, &[past(&u), past(&y)]), FEEDBACK) {
        return false;
    }
    let held = u.windows(2).filter(|pair| pair[0] == pair[1]).count() as f64 > HELD * rows as f64;
    held || (unforeseen / squares(&u, &[]) > ERRATIC * surprise / squares(&y, &[]) && answered > INEXACT * surprise)
}

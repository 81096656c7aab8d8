//! A law's loop in the frequency domain.

use super::{Feedback, frequencies};
use crate::estimate::Filter;
use crate::model::polynomial::{tail_at, unit_delay};
use crate::model::{Companion, Grid};
use nalgebra::Complex;

type Complexes = Grid<Complex<f64>>;

/// What a model and a feedback give at one frequency, whatever the filter.
struct Point {
    index: usize,
    w: Complex<f64>,
    /// The model's equations, which are balance·signals + disturbances = 0.
    balance: Complexes,
    /// What each command makes of a signal that is added to each state: Σᵢ hᵢ w^(lag − i) over the state's block.
    through: Complexes,
    /// The outputs and the commands, from a disturbance of each equation and of each command.
    closed: Complexes,
}

/// A model and a feedback at some of the [`frequencies`].
pub struct Sweep(Vec<Point>);

/// The closed loop at one frequency.
pub struct Response<'a> {
    point: &'a Point,
    /// Each output and each command, for a unit disturbance of each row's equation.
    pub signals: &'a Complexes,
}

impl Response<'_> {
    /// The frequency's place among the [`frequencies`].
    pub fn index(&self) -> usize {
        self.point.index
    }

    /// The sensitivity of the loop that is broken at one actuator, with the others closed.
    pub fn sensitivity(&self, command: usize) -> Complex<f64> {
        let rows = self.signals[0].len();
        let each = |row: usize| self.signals[rows + command][row] * self.point.balance[row][rows + command];
        1.0 + (0..rows).map(each).sum::<Complex<f64>>()
    }
}

impl Sweep {
    /// At one in so many of the frequencies.
    pub fn new(model: &Companion, feedback: &Feedback, every: usize) -> Self {
        let (n, m, p) = (model.states(), model.commands, model.outputs());
        let (mut whole, mut powers) = (Complexes::zeros(p + m, p + m), vec![Complex::from(0.0); n]);
        let point = |(index, frequency): (usize, f64)| {
            let (w, mut balance, mut through) =
                (unit_delay(frequency), Complexes::zeros(p, p + m), Complexes::zeros(m, n));
            for row in 0..p {
                balance[row][row] = (-1.0).into();
                model.block(row).fold(w, |power, state| (powers[state] = power, power * w).1);
                for j in 0..m {
                    let mut sum = Complex::from(0.0);
                    for state in model.block(row) {
                        sum = sum * w + feedback.h[j][state];
                        through[j][state] = sum;
                    }
                }
            }
            whole.clear();
            for term in model.output_terms().iter().chain(model.command_terms()) {
                balance[term.row][term.signal] += powers[term.state] * term.value;
                for j in 0..m {
                    let newest = if term.signal < p { 0.0 } else { feedback.h[j][term.state] };
                    whole[p + j][term.signal] += (through[j][term.state] - newest) * term.value;
                }
            }
            (0..p).for_each(|row| whole[row].iter_mut().zip(&balance[row]).for_each(|(to, from)| *to = -from));
            (p..p + m).for_each(|command| whole[command][command] += 1.0);
            let mut closed = Complexes::zeros(p + m, p + m);
            whole.invert(&mut closed);
            Point { index, w, balance, through, closed }
        };
        Self(frequencies().enumerate().skip(every - 1).step_by(every).map(point).collect())
    }

    /// Shows the closed loop with this filter to `visit`, from the lowest frequency up.
    pub fn visit(&self, model: &Companion, feedback: &Feedback, filter: &Filter, mut visit: impl FnMut(Response)) {
        let (m, p) = (model.commands, model.outputs());
        let (mut signals, mut gains) = (Complexes::zeros(p + m, p), vec![Complex::from(0.0); m]);
        for point in &self.0 {
            let Point { w, through, closed, .. } = point;
            for (row, (c, drift)) in filter.rows.iter().enumerate() {
                // The innovation is Δ/(Δc + drift·w) times the disturbance, and the offset drift/Δ times that.
                let (delta, head) = (1.0 - w, model.head(row));
                let scale = (delta * (tail_at(c, *w) + 1.0) + drift * w).inv();
                for (j, gain) in gains.iter_mut().enumerate() {
                    let seen: Complex<f64> = c.iter().zip(&through[j][head..]).map(|(c, through)| through * c).sum();
                    *gain = (delta * seen - feedback.on_offsets[j][row] * drift) * scale;
                }
                for signal in 0..p + m {
                    let answer = closed[signal][p..].iter().zip(&gains).map(|(closed, gain)| closed * gain);
                    signals[signal][row] = closed[signal][row] - answer.sum::<Complex<f64>>();
                }
            }
            visit(Response { point, signals: &signals });
        }
    }
}

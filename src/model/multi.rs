use super::{Model, StateSpace, armax::padded, polynomial};
use crate::{Error, error::require};
use nalgebra::{Complex, DMatrix, DVector};

/// A signal that drives an output. Inputs and outputs count from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Source {
    /// An actuator or a measured disturbance.
    Input(usize),
    /// The past of another output.
    Output(usize),
}

/// What one of a row's inputs is, and the samples by which it acts later than the row's own delay.
pub type Link = (Source, usize);

/// An ARMAX model with several outputs: A(z)y = offset + B(z)u + C(z)w, where C is diagonal.
///
/// Each output has a row, which is a [`Model`] whose inputs are only the signals that matter to it. So a robot's model
/// grows with its coupling, and not with the square of its joints.
///
/// ```
/// use armax_lqg::model::{Model, MultiModel, Source::Input};
///
/// let first = Model::new(&[-0.5], &[&[1.0], &[0.25]], &[], 1)?;
/// let second = Model::new(&[-0.9], &[&[0.2]], &[], 1)?;
/// let model = MultiModel::new(vec![(first, vec![(Input(0), 0), (Input(1), 2)]), (second, vec![(Input(1), 0)])], 2)?;
/// assert_eq!(model.state_space().a().nrows(), 3 + 1);
/// assert!((model.frequency_response(0.0)[(0, 1)].re - 0.5).abs() < 1e-12);
/// # Ok::<(), armax_lqg::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct MultiModel {
    pub(crate) rows: Vec<(Model, Vec<Link>)>,
    pub(crate) inputs: usize,
}

impl MultiModel {
    /// Takes each output's row, with a link for each of the row's inputs.
    pub fn new(rows: Vec<(Model, Vec<Link>)>, inputs: usize) -> Result<Self, Error> {
        require(!rows.is_empty(), "the model", "must have an output")?;
        for (model, links) in &rows {
            require(links.len() == model.orders.inputs, "a row", "must have a link for each of its inputs")?;
            let exists = |&(source, lag): &Link| {
                let known = match source {
                    Source::Input(input) => input < inputs,
                    Source::Output(output) => output < rows.len(),
                };
                known && lag <= super::Orders::MAX_DELAY
            };
            require(
                links.iter().all(exists),
                "a link",
                "must name one of the model's signals, with a lag of at most 256",
            )?;
        }
        Ok(Self { rows, inputs })
    }

    /// Each output's row and its links.
    pub fn rows(&self) -> &[(Model, Vec<Link>)] {
        &self.rows
    }

    /// The number of inputs.
    pub fn inputs(&self) -> usize {
        self.inputs
    }

    /// Where each output's own element lies in the state. It is the last of that output's block.
    pub(crate) fn heads(&self) -> Vec<usize> {
        let size = |(model, links): &(Model, Vec<Link>)| {
            let lag = links.iter().map(|(_, lag)| *lag).max().unwrap_or(0);
            model.orders.states().max(model.orders.input_reach() + lag)
        };
        let head = |end: &mut usize, row: &(Model, Vec<Link>)| {
            *end += size(row);
            Some(*end - 1)
        };
        self.rows.iter().scan(0, head).collect()
    }

    /// The block-canonical realisation: Lemma 1 for each output in turn.
    pub fn state_space(&self) -> StateSpace {
        let (heads, outputs) = (self.heads(), self.rows.len());
        let n = heads[outputs - 1] + 1;
        let [mut a, mut b1, mut b2] = [n, self.inputs, outputs].map(|columns| DMatrix::zeros(n, columns));
        for (output, (model, links)) in self.rows.iter().enumerate() {
            let (first, head) = (output.checked_sub(1).map_or(0, |before| heads[before] + 1), heads[output]);
            (first..head).for_each(|state| a[(state + 1, state)] = 1.0);
            for (lag, state) in (first..=head).rev().enumerate() {
                // y = x_head + w, so whatever multiplies an output goes into both A and B₂.
                a[(state, head)] -= padded(model.a(), lag);
                b2[(state, output)] += padded(model.c(), lag) - padded(model.a(), lag);
                for (index, &(source, later)) in links.iter().enumerate() {
                    let b = lag.checked_sub(later).map_or(0.0, |lag| model.b_at(index, lag));
                    match source {
                        Source::Input(input) => b1[(state, input)] += b,
                        Source::Output(other) => {
                            a[(state, heads[other])] += b;
                            b2[(state, other)] += b;
                        }
                    }
                }
            }
        }
        StateSpace { a, b1, b2, c: DMatrix::from_fn(outputs, n, |output, state| f64::from(state == heads[output])) }
    }

    /// What the offsets add to the state at each step.
    pub(crate) fn offsets(&self, system: &StateSpace) -> DVector<f64> {
        system.c.tr_mul(&DVector::from_iterator(self.rows.len(), self.rows.iter().map(|(model, _)| model.offset)))
    }

    /// A(z) and B(z), at `frequency` radians a sample.
    pub(crate) fn polynomials(&self, frequency: f64) -> [DMatrix<Complex<f64>>; 2] {
        let (w, outputs) = (polynomial::unit_delay(frequency), self.rows.len());
        let (mut a, mut b) = (DMatrix::identity(outputs, outputs), DMatrix::zeros(outputs, self.inputs));
        for (output, (model, links)) in self.rows.iter().enumerate() {
            a[(output, output)] += polynomial::tail_at(model.a(), w);
            for (index, &(source, lag)) in links.iter().enumerate() {
                let term = polynomial::tail_at(model.b(index), w) * w.powu((model.orders.delay - 1 + lag) as u32);
                match source {
                    Source::Input(input) => b[(output, input)] += term,
                    Source::Output(other) => a[(output, other)] -= term,
                }
            }
        }
        [a, b]
    }

    /// The transfer function from each input to each output, at `frequency` radians a sample. It is NaN at a pole.
    pub fn frequency_response(&self, frequency: f64) -> DMatrix<Complex<f64>> {
        let [a, b] = self.polynomials(frequency);
        a.lu().solve(&b).unwrap_or_else(|| b * Complex::from(f64::NAN))
    }
}

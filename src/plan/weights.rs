//! From a crossover frequency to a regulator's weights and a filter's noise.
//!
//! An LQ loop crosses over where GᴴQG = R. To take that for R gives every direction the same bandwidth, and so takes
//! the coupling out. Adding some of the diagonal eases off in the directions that the plant hardly answers in, which a
//! small error in the model would change most. Each row's filter is shaped likewise.

use super::{Specification, System, system::NOMINAL};
use crate::control::{Costs, frequencies};
use crate::estimate::Filter;
use crate::model::polynomial::{monic, split_drift, tail_at, unit_delay};
use crate::model::{Model, Source, spectrum::Spectrum};
use nalgebra::{Complex, DMatrix, DVector};

/// What a row's filter is made from.
struct Noise {
    /// The spectra of what a load acts through, and of the noise's changes if it is the sensor's and if it is as c has it.
    spectra: [Spectrum; 3],
    c: Vec<f64>,
    /// The first over a's spectrum, at each of the frequencies.
    gains: Vec<f64>,
}

pub struct Weights {
    /// The diagonal of Q for the joints, and that of R where the user has given it.
    pub outputs: DVector<f64>,
    pub commands: Vec<Option<f64>>,
    states: Option<DMatrix<f64>>,
    discount: f64,
    integrates: bool,
    /// G from the commands to all outputs, and the trace of the joints' GᴴQG, at each of the frequencies.
    responses: Vec<DMatrix<Complex<f64>>>,
    gains: Vec<f64>,
    noises: Vec<Noise>,
}

/// Gains that are made never to rise with the frequency, so that a resonance hides no weights.
fn falling(gains: impl Iterator<Item = f64>) -> Vec<f64> {
    gains
        .scan(f64::INFINITY, |least, gain| {
            Some(*{
                *least = least.min(gain);
                least
            })
        })
        .collect()
}

/// The place among the frequencies of the first that is no lower.
fn place(frequency: f64) -> usize {
    frequencies().take_while(|&known| known < frequency).count().min(frequencies().count() - 1)
}

impl Noise {
    /// A load acts as the commands do. A row that feels other outputs is shaken through those as well.
    fn of(model: &Model, inputs: &[usize]) -> Self {
        let changes = |tail: &[f64]| Spectrum::of(&monic(tail)).differenced();
        let load = inputs.iter().fold(Spectrum::of(&[]), |sum, &input| sum.plus(1.0, &Spectrum::of(model.b(input))));
        let gain = |frequency: f64| {
            let w = unit_delay(frequency);
            let driven: f64 = inputs.iter().map(|&input| tail_at(model.b(input), w).norm_sqr()).sum();
            driven / (tail_at(model.a(), w) + 1.0).norm_sqr()
        };
        let spectra = [load, changes(model.a()), changes(model.c())];
        Self { spectra, c: model.c().into(), gains: falling(frequencies().map(gain)) }
    }
}

impl Weights {
    /// `specifications` are those of the members.
    pub fn of(system: &System, specifications: &[&Specification]) -> Option<Self> {
        let (model, joints, first) = (system.model(NOMINAL)?, system.members.len(), system.rows.len());
        let commands: Vec<_> =
            (0..joints).map(|j| Some(specifications[j].input_weight? * system.units[first + j].powi(2))).collect();
        // Unless the user weighs a joint in its own units, all count alike in rooms.
        let output = |j: usize, _| {
            let scale = specifications[j].weights.scale();
            scale * if commands[j].is_some() || scale != 1.0 || joints == 1 { system.units[j].powi(2) } else { 1.0 }
        };
        let (outputs, full) = (DVector::from_fn(joints, output), &specifications[0].weights.state);
        let size = full.len().isqrt();
        let states = (first == 1 && size == model.heads()[0] + 1)
            .then(|| DMatrix::from_iterator(size, size, full.iter().rev().map(|q| q * system.units[0].powi(2))));
        let responses: Vec<DMatrix<_>> =
            frequencies().map(|frequency| model.frequency_response(frequency).columns(0, joints).into()).collect();
        let gain = |g: &DMatrix<Complex<f64>>| (0..joints).map(|j| outputs[j] * g.row(j).norm_squared()).sum();
        let noise = |(own, links): &(Model, Vec<(Source, usize)>)| {
            let is_measured = |index: &usize| matches!(links[*index].0, Source::Input(input) if input >= joints);
            Noise::of(own, &(0..links.len()).filter(|index| !is_measured(index)).collect::<Vec<_>>())
        };
        Some(Self {
            discount: specifications.iter().map(|own| own.weights.discount).fold(1.0, f64::min),
            integrates: specifications.iter().any(|own| own.integral_action),
            gains: falling(responses.iter().map(gain)),
            noises: model.rows.iter().map(noise).collect(),
            outputs,
            commands,
            states,
            responses,
        })
    }

    /// Whether the user has given all of R.
    pub fn are_given(&self) -> bool {
        self.commands.iter().all(Option::is_some)
    }

    /// The weights that make the loop cross over at this frequency. Where G is flat none does, so R grows as the
    /// frequency falls towards that of a job of `dwell` samples.
    pub fn costs(&self, frequency: f64, easing: f64, dwell: usize) -> Costs {
        let (joints, g, gain) = (self.outputs.len(), &self.responses[place(frequency)], self.gains[place(frequency)]);
        let own = g.rows(0, joints);
        let whole = (own.adjoint() * DMatrix::from_diagonal(&self.outputs.map(Complex::from)) * own).map(|x| x.re);
        let eased = (&whole + DMatrix::from_diagonal(&whole.diagonal()) * easing).symmetric_part();
        let mut commands = &eased * (gain / eased.trace() * (1.0 + 10.0 / (dwell as f64 * frequency)));
        for (joint, weight) in self.commands.iter().enumerate().filter_map(|(j, weight)| Some((j, (*weight)?))) {
            commands.row_mut(joint).fill(0.0);
            commands.column_mut(joint).fill(0.0);
            commands[(joint, joint)] = weight;
        }
        // At the crossover, an auxiliary output costs the square of the easing times what a joint's does.
        let auxiliary = |row: usize| easing * easing * gain / joints as f64 / g.row(row).norm_squared();
        let outputs = DVector::from_fn(g.nrows(), |row, _| self.outputs.get(row).copied().unwrap_or(auxiliary(row)));
        Costs { outputs, states: self.states.clone(), commands, discount: self.discount }
    }

    /// Each row's Kalman filter for its noise, which is as c has it if `coloured`, and for a load that shakes and
    /// wanders: t t* ∝ Δn Δn* + (q₁ΔΔ* + q₂) b b*. It follows the load at the share `wander` of its own crossover.
    pub fn filter(&self, frequency: f64, wander: f64, coloured: bool) -> Option<Filter> {
        let (shaking, place) = (1.0 / (1.0 + wander * wander), place(frequency));
        let row = |Noise { spectra: [load, white, fitted], c, gains }: &Noise| {
            if !self.integrates {
                return Some((c.clone(), 0.0));
            }
            let noise = if coloured { fitted } else { white }.plus(shaking / gains[place], &load.differenced());
            Some(split_drift(&noise.plus((1.0 - shaking) * frequency * frequency / gains[place], load).factor()?))
        };
        Some(Filter { rows: self.noises.iter().map(row).collect::<Option<_>>()? })
    }
}

//! Joints that act on one another, with their model in the units that a law works in.

use crate::identify::Estimate;
use crate::model::polynomial::product;
use crate::model::{Link, Model, MultiModel, Source};
use crate::tune::Mandate;
use nalgebra::{Complex, DMatrix, DVector};

/// One joint's command matters to another's output if its range moves that by this share of what the own range does.
const COUPLED: f64 = 0.04;
/// Within a group, a link is left out below this share for each state that it needs, unless it has the second share.
const FAINT: (f64, f64) = (0.01, 0.3);
/// The frequencies at which that is judged, in radians a sample.
const JUDGED_AT: [f64; 3] = [0.01, 0.05, 0.3];
/// The largest group, which bounds the time of a plan and of a tick. The weakest links are cut to keep to it.
const LARGEST: usize = 12;

/// One output's model. Its first input is its own joint's command.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Row {
    /// The model and its uncertainty.
    pub estimate: Estimate,
    /// What each of its inputs is, with the robot's joints as inputs and outputs.
    pub links: Vec<Link>,
    /// The standard deviation of the sensor's noise, if c does not describe it.
    pub(crate) white_noise: Option<f64>,
}

impl Row {
    /// A row from a file.
    pub fn new(estimate: Estimate, links: Vec<Link>) -> Self {
        Self { estimate, links, white_noise: None }
    }

    /// What a link does to y, as a share of what the joint's own command does.
    fn strength(&self, index: usize, scales: &[Scale]) -> f64 {
        let effect = |index: usize, frequency: f64| {
            let size = match self.links[index].0 {
                Source::Input(joint) => scales.get(joint).map(|scale| scale.range),
                Source::Output(joint) => scales.get(joint).map(|scale| scale.room),
            };
            size.unwrap_or(0.0) * self.estimate.model.frequency_response(index, frequency).norm_sqr().sqrt()
        };
        JUDGED_AT.map(|frequency| effect(index, frequency) / effect(0, frequency)).into_iter().fold(0.0, f64::max)
    }

    fn is_faint(&self, index: usize, scales: &[Scale]) -> bool {
        self.strength(index, scales) <= (FAINT.0 * (1 + self.links[index].1) as f64).min(FAINT.1)
    }

    /// Takes joints outside the group, and those that hardly matter, to stay as they are. That makes them part of the offset.
    pub(super) fn absorb_outsiders(&mut self, members: &[usize], scales: &[Scale]) {
        for index in 1..self.links.len() {
            let (source @ (Source::Input(joint) | Source::Output(joint)), _) = self.links[index];
            let matters = members.contains(&joint) && !self.is_faint(index, scales);
            if let (Some(scale), false) = (scales.get(joint), matters) {
                let model = &mut self.estimate.model;
                model.offset +=
                    model.b_sum(index) * if source == Source::Input(joint) { scale.command } else { scale.output };
                model.theta[model.orders.b_range(index)].fill(0.0);
            }
        }
    }
}

/// How a joint's signals are brought to a law's units.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    pub output: f64,
    pub room: f64,
    pub command: f64,
    pub range: f64,
}

impl Scale {
    /// About the last of these samples. What they have spanned stands in for bounds or limits that are not set.
    pub fn of(mandate: &Mandate, outputs: &[f64], commands: &[f64]) -> Self {
        let span = |signal: &[f64]| {
            let (low, high) = crate::identify::batch::extremes(signal);
            if high > low { high - low } else { 1.0 }
        };
        let (output, command) =
            (outputs.last().copied().unwrap_or(0.0), commands.last().copied().unwrap_or(mandate.rest));
        let range = mandate.limits.map_or_else(|| span(commands), |(low, high)| high - low);
        Self { output, room: mandate.room(output).unwrap_or_else(|| 4.0 * span(outputs)), command, range }
    }
}

/// The sets of two or more joints that links tie together, or that one law has `led` so far.
pub fn partition(rows: &[Option<Row>], scales: &[Scale], led: &[Vec<usize>]) -> Vec<Vec<usize>> {
    let pairs = led
        .iter()
        .flat_map(|members| members.windows(2))
        .filter(|pair| pair.iter().all(|&joint| rows[joint].is_some()));
    let mut ties: Vec<_> = pairs.map(|pair| (f64::MAX, pair[0], pair[1])).collect();
    for (joint, row) in rows.iter().enumerate().filter_map(|(joint, row)| Some((joint, row.as_ref()?))) {
        for (index, &(Source::Input(other) | Source::Output(other), _)) in row.links.iter().enumerate().skip(1) {
            let counts = rows.get(other).is_some_and(Option::is_some) && !row.is_faint(index, scales);
            ties.extend(counts.then(|| (row.strength(index, scales), joint, other)));
        }
    }
    ties.retain(|(strength, ..)| *strength > COUPLED);
    ties.sort_by(|left, right| right.0.total_cmp(&left.0));
    let mut labels: Vec<usize> = (0..rows.len()).collect();
    for (_, one, other) in ties {
        let (kept, merged) = (labels[one], labels[other]);
        if labels.iter().filter(|&&label| label == kept || label == merged).count() <= LARGEST {
            labels.iter_mut().filter(|label| **label == merged).for_each(|label| *label = kept);
        }
    }
    let members = |label: usize| (0..rows.len()).filter(|&joint| labels[joint] == label).collect::<Vec<_>>();
    (0..rows.len()).map(members).filter(|members| members.len() > 1).collect()
}

#[derive(Clone, Debug)]
pub struct Group {
    pub members: Vec<usize>,
    /// One for each member.
    pub rows: Vec<Row>,
    pub scales: Vec<Scale>,
}

/// Changes to a model that a law is to bear.
#[derive(Clone, Copy, Debug)]
pub struct Variant {
    pub gain: f64,
    /// What the links between joints are multiplied by, and the samples of further delay.
    pub coupling: f64,
    pub delay: f64,
    /// What each output's pull back to rest is multiplied by, unless a spring to another explains it.
    pub stiffness: f64,
    /// Coefficients are moved by a random draw of their errors, with this seed.
    pub draw: Option<u64>,
}

pub const NOMINAL: Variant = Variant { gain: 1.0, coupling: 1.0, delay: 0.0, stiffness: 1.0, draw: None };
/// A draw is this many standard errors.
const DRAWN_ERRORS: f64 = 2.0;

fn drawn(estimate: &Estimate, seed: u64) -> Model {
    let (mut model, mut signs) = (estimate.model.clone(), crate::control::Dither::new(seed));
    let Some((information, _)) = estimate.information() else { return model };
    let size = model.orders.arx();
    let scale = information.diagonal().map(|square| if square > 0.0 { square.sqrt().recip() } else { 0.0 });
    let scaled =
        DMatrix::from_fn(
            size,
            size,
            |i, j| if i == j { 1.0 + 1e-12 } else { information[(i, j)] * scale[i] * scale[j] },
        );
    let mut draw = DVector::from_fn(size, |_, _| DRAWN_ERRORS * estimate.model.noise_variance.sqrt() * signs.sign(1));
    if let Some(factor) = scaled.cholesky() {
        factor.l_dirty().tr_solve_lower_triangular_mut(&mut draw);
        (0..size).for_each(|index| model.theta[index] += scale[index] * draw[index]);
    }
    model
}

impl Group {
    /// The model about the scales' origins, with the members counted from 0.
    pub fn model(&self, variant: Variant) -> Option<MultiModel> {
        let row = |(place, row): (usize, &Row)| {
            let model = variant
                .draw
                .map_or_else(|| row.estimate.model.clone(), |seed| drawn(&row.estimate, seed << 8 | place as u64));
            let own = self.scales[place];
            let (mut offset, mut b, mut links) = (model.offset - model.a_sum() * own.output, Vec::new(), Vec::new());
            for (index, &(source, lag)) in row.links.iter().enumerate() {
                let (Source::Input(joint) | Source::Output(joint)) = source;
                let acts = row.estimate.model.b(index).iter().any(|&b| b != 0.0);
                let Some(other) = self.members.iter().position(|&member| member == joint && acts) else { continue };
                let Scale { output, room, command, range } = self.scales[other];
                let gain = variant.gain * if other == place { 1.0 } else { variant.coupling };
                let (source, origin, unit) = match source {
                    Source::Input(_) => (Source::Input(other), command, gain * range),
                    Source::Output(_) => (Source::Output(other), output, room),
                };
                offset += model.b_sum(index) * origin;
                let late = [1.0 - variant.delay.fract(), variant.delay.fract()].map(|share| share * unit / own.room);
                b.push(product(model.b(index), &late[..1 + usize::from(late[1] > 0.0)]));
                links.push((source, lag + variant.delay as usize));
            }
            let c = if row.white_noise.is_some() { model.a() } else { model.c() };
            let variance = row.white_noise.map_or(model.noise_variance, |noise| noise * noise) / own.room.powi(2);
            let sprung = links.iter().any(|(source, _)| matches!(source, Source::Output(_)));
            let a = model.slackened_a(if sprung { 1.0 } else { variant.stiffness });
            let scaled =
                Model::new(&a, &b.iter().map(Vec::as_slice).collect::<Vec<_>>(), c, model.orders.delay).ok()?;
            Some((scaled.with_offset(offset / own.room).ok()?.with_noise_variance(variance).ok()?, links))
        };
        MultiModel::new(self.rows.iter().enumerate().map(row).collect::<Option<_>>()?, self.members.len()).ok()
    }
}

/// The loads at the actuators that have the same steady effect as the model's offsets.
pub fn loads(model: &MultiModel) -> Option<DVector<f64>> {
    let [_, b] = model.polynomials(0.0);
    b.map(|b: Complex<f64>| b.re)
        .lu()
        .solve(&DVector::from_iterator(model.rows.len(), model.rows.iter().map(|(row, _)| row.offset)))
}

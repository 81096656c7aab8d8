//! A group's rows put together in the units that a law works in, and the plants that they may stand for.

use super::{FittedRow, Members, partition::STRONG, partition::strength};
use crate::estimate::Filter;
use crate::model::polynomial::{grows, product};
use crate::model::{Companion, Model, MultiModel, Source};
use std::sync::Arc;

/// The governor keeps an auxiliary signal this share of the way back from each bound, for what the model lacks.
pub const MARGIN: f64 = 0.25;

#[derive(Clone, Debug)]
pub struct System {
    pub members: Members,
    /// Those of the members, and then those of the auxiliary signals.
    pub rows: Arc<[FittedRow]>,
    /// The robot's signals in the order of a [`Companion`], and the size of each. A law works in shares of those:
    /// outputs in rooms, and commands in ranges.
    pub sources: Vec<Source>,
    pub units: Vec<f64>,
    /// Whether an auxiliary signal acts strongly on a joint, or grows by itself. No joint's row then tells all that a
    /// push does.
    pub is_entangled: bool,
    /// The share of its range by which a command may jump before an auxiliary signal uses up its margin in one sample.
    pub leeway: f64,
}

/// A way in which the plant may differ from the model.
#[derive(Clone, Copy, Debug)]
pub struct Variant {
    /// What the commands' effects are multiplied by, and those on other rows once more.
    pub gain: f64,
    pub coupling: f64,
    /// The samples of further delay.
    pub delay: f64,
    /// What each output's pull back to rest is multiplied by, unless a spring to another explains it.
    pub stiffness: f64,
    /// Which of its rivals each row is, if it has that many.
    pub rival: Option<usize>,
    /// What the outputs' effects on one another are multiplied by.
    pub pull: f64,
}

pub const NOMINAL: Variant = Variant { gain: 1.0, coupling: 1.0, delay: 0.0, stiffness: 1.0, rival: None, pull: 1.0 };

/// A model with what it needs to be run as a plant.
#[derive(Clone, Debug)]
pub struct Realisation {
    pub model: Companion,
    pub offsets: Vec<f64>,
    /// Each row's c, which is empty where the noise is the sensor's.
    pub colour: Filter,
}

impl System {
    /// From rows in their order. Links to signals outside the group, and those that hardly matter, are taken to stay at
    /// their `level`.
    pub fn new(
        rows: &[&FittedRow],
        (joints, disturbances): (usize, usize),
        unit: &impl Fn(Source) -> f64,
        level: &impl Fn(Source) -> f64,
    ) -> Option<Self> {
        let members: Members = rows.iter().map(|row| row.output).filter(|&output| output < joints).collect();
        let inputs = members.iter().chain(joints..joints + disturbances).map(Source::Input);
        let sources: Vec<Source> = rows.iter().map(|row| Source::Output(row.output)).chain(inputs).collect();
        let narrowed = |row: &&FittedRow| {
            row.narrowed(|index| {
                let source = row.links[index].0;
                let is_measured = matches!(source, Source::Input(input) if input >= joints);
                let matters = sources.contains(&source) && (is_measured || strength(row, index, unit) > 0.0);
                (!matters).then(|| level(source))
            })
        };
        let rows: Arc<[FittedRow]> = rows.iter().map(narrowed).collect::<Option<_>>()?;
        let whole = rows.iter().all(|row| sources.contains(&row.links[0].0));
        let leeway = |row: &FittedRow| {
            let most = row.fit.model().b(0).iter().fold(0.0, |most, b| b.abs().max(most));
            MARGIN * unit(Source::Output(row.output)) / (most * unit(row.links[0].0))
        };
        let leeway = rows.iter().filter(|row| row.output >= joints).map(leeway).fold(f64::INFINITY, f64::min);
        let entangles = |row: &FittedRow| match row.fit.model().a() {
            a if row.output >= joints => grows(a),
            _ => row.links.iter().enumerate().any(|(index, link)| {
                matches!(link.0, Source::Output(output) if output >= joints) && strength(row, index, unit) > STRONG
            }),
        };
        let (units, is_entangled) = (sources.iter().copied().map(unit).collect(), rows.iter().any(entangles));
        whole.then_some(Self { members, rows, sources, units, is_entangled, leeway })
    }

    /// The place among the signals of each of a row's links.
    pub fn signals_of(&self, place: usize) -> Vec<usize> {
        let signal = |(source, _): &(Source, usize)| self.sources.iter().position(|own| own == source);
        self.rows[place].links.iter().filter_map(signal).collect()
    }

    pub fn has_auxiliary(&self) -> bool {
        self.rows.len() > self.members.len()
    }

    /// Whether an auxiliary signal grows by itself.
    pub fn topples(&self) -> bool {
        self.rows[self.members.len()..].iter().any(|row| grows(row.fit.model().a()))
    }

    pub fn is_command(&self, signal: usize) -> bool {
        (self.rows.len()..self.rows.len() + self.members.len()).contains(&signal)
    }

    /// The most rivals that any row has.
    pub fn rivals(&self) -> usize {
        self.rows.iter().map(|row| row.fit.rivals.len()).max().unwrap_or(0)
    }

    /// The model in the law's units, with its outputs and inputs counted from 0.
    pub fn model(&self, variant: Variant) -> Option<MultiModel> {
        let outputs = self.rows.len();
        let scaled = |(place, row): (usize, &FittedRow)| {
            let model = variant.rival.and_then(|rival| row.fit.rivals.get(rival)).unwrap_or(row.fit.model());
            let (room, mut b, mut links) = (self.units[place], Vec::new(), Vec::new());
            for (index, signal) in self.signals_of(place).into_iter().enumerate() {
                let gain = variant.gain * if index == 0 { 1.0 } else { variant.coupling };
                let other = if signal < outputs { variant.pull } else { 1.0 };
                let (gain, delay) = if self.is_command(signal) { (gain, variant.delay) } else { (other, 0.0) };
                let late = [1.0 - delay.fract(), delay.fract()].map(|share| share * gain * self.units[signal] / room);
                b.push(product(model.b(index), &late[..1 + usize::from(variant.delay.fract() > 0.0)]));
                let source = signal.checked_sub(outputs).map_or(Source::Output(signal), Source::Input);
                links.push((source, row.links[index].1 + delay as usize));
            }
            let sprung = links.iter().any(|(source, _)| matches!(source, Source::Output(_)));
            let a = model.slackened_a(if sprung { 1.0 } else { variant.stiffness });
            let b: Vec<&[f64]> = b.iter().map(Vec::as_slice).collect();
            Some((
                Model::new(&a, &b, model.c(), model.orders.delay).ok()?.with_offset(model.offset / room).ok()?,
                links,
            ))
        };
        MultiModel::new(self.rows.iter().enumerate().map(scaled).collect::<Option<_>>()?, self.sources.len() - outputs)
            .ok()
    }

    pub fn realisation(&self, variant: Variant) -> Option<Realisation> {
        let model = self.model(variant)?;
        let colour = |((own, _), row): (&(Model, _), &FittedRow)| {
            (if row.fit.white_noise.is_some() { Vec::new() } else { own.c().into() }, 0.0)
        };
        Some(Realisation {
            offsets: model.rows.iter().map(|(own, _)| own.offset).collect(),
            colour: Filter { rows: model.rows.iter().zip(self.rows.iter()).map(colour).collect() },
            model: Companion::of(&model, self.members.len()),
        })
    }
}

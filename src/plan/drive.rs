//! The rows of joints under computed torque, whose commands are accelerations. Each is known to be a double integrator
//! of unit gain, and only what the drive and the gearbox do above the rigid body's band is fitted:
//!
//! (1 − z⁻¹)²y = h² · z⁻ᵈ(1 + z⁻¹)/2 · lag(z) · resonance(z) · a,  with lag(1) = resonance(1) = 1.
//!
//! The fit is to spectra, with the noise free in each band, so that friction's kicks and the slow sway do no harm.
//! A resonance moves with the pose, so the model leaves it out and the laws are rehearsed against it.

use super::{Data, FittedRow, Members, Row};
use crate::identify::{Estimate, batch::FEWEST_ROWS, batch::Record};
use crate::model::polynomial::{monic, product, tail_at, unit_delay};
use crate::model::{Model, Source};
use nalgebra::Complex;
use std::f64::consts::{PI, TAU};

/// The bands start at this many radians a second, or a sample if that is lower, and end at the third number a sample.
const BANDS: (f64, f64, f64) = (40.0, 0.2, 1.5);
/// Each is this many times as high as the last, and has at least this many lines.
const BAND: (f64, usize) = (1.12, 3);
/// Delays are tried up to this many radians at the lowest band, with each of these poles for the lag.
const LONGEST_DELAY: f64 = 2.0;
const LAGS: [f64; 7] = [0.0, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9];
/// A motor's encoder sees an antiresonance this many times below the resonance, and a link's sees none.
const SPLITS: [Option<f64>; 7] = [Some(1.1), Some(1.2), Some(1.35), Some(1.5), Some(1.75), Some(2.0), None];
/// A resonance is fitted with this damping, and must add this much to the log-likelihood.
const DAMPING: f64 = 0.12;
const EVIDENCE: f64 = 25.0;
/// Laws are rehearsed on resonances with this split and this damping, and these factors on the frequency and the gain.
const RIVAL: (f64, f64) = (1.8, 0.07);
const RIVALS: [[f64; 2]; 4] = [[0.7, 0.5], [1.0, 0.5], [1.2, 0.5], [0.7, 0.25]];

/// That of an arm's gearboxes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Resonance {
    /// In radians a sample.
    pub frequency: f64,
    /// Whether the encoders are on the motors' side of it.
    pub is_collocated: bool,
}

/// What one joint's drive does. A resonance has its frequency and its split.
#[derive(Clone, Copy, Debug)]
struct Drive {
    delay: usize,
    lag: f64,
    resonance: Option<(f64, Option<f64>)>,
}

/// Sums over a band's lines of |acceleration|², |command|², and the first times the second's conjugate.
struct Band {
    frequency: f64,
    lines: usize,
    powers: [f64; 2],
    cross: Complex<f64>,
}

/// A numerator and a monic denominator in z⁻¹.
type Factor = [Vec<f64>; 2];

fn with_unit_gain([b, a]: Factor) -> Factor {
    let scale = a.iter().sum::<f64>() / b.iter().sum::<f64>();
    [product(&[scale], &b), a]
}

fn lagging(pole: f64) -> Factor {
    with_unit_gain([vec![1.0, 1.0], vec![1.0, -pole]])
}

fn ringing(frequency: f64, split: Option<f64>, damping: f64) -> Factor {
    let pair = |frequency: f64| {
        let radius = (-damping * frequency).exp();
        vec![1.0, -2.0 * radius * (frequency * (1.0 - damping * damping).sqrt()).cos(), radius * radius]
    };
    with_unit_gain([split.map_or(vec![0.0, 1.0], |split| pair(frequency / split)), pair(frequency)])
}

fn bands(record: &Record, period: f64) -> Vec<Band> {
    let (count, output) = (record.len() - 2, &record.output);
    let windowed = |k: usize| {
        let acceleration = (output[k + 2] - 2.0 * output[k + 1] + output[k]) / (period * period);
        [acceleration, record.inputs[0][k + 2]].map(|value| value * (PI * k as f64 / count as f64).sin().powi(2))
    };
    let (signals, spacing): ([Vec<f64>; 2], f64) =
        ([0, 1].map(|which| (0..count).map(|k| windowed(k)[which]).collect()), TAU / count as f64);
    let (mut bands, mut first) = (Vec::new(), ((BANDS.0 * period).min(BANDS.1) / spacing).ceil() as usize);
    while (first as f64) * spacing < BANDS.2 {
        let lines = (((BAND.0 - 1.0) * first as f64) as usize).max(BAND.1);
        let frequency = spacing * (first as f64 + (lines - 1) as f64 / 2.0);
        let mut band = Band { frequency, lines, powers: [0.0; 2], cross: Complex::default() };
        for line in first..first + lines {
            let [answer, command] = signals.each_ref().map(|signal| tail_at(signal, unit_delay(spacing * line as f64)));
            band.powers = [band.powers[0] + answer.norm_sqr(), band.powers[1] + command.norm_sqr()];
            band.cross += answer * command.conj();
        }
        bands.push(band);
        first += lines;
    }
    bands
}

fn likeliest(bands: &[Band]) -> Option<Drive> {
    let response = |[b, a]: Factor| {
        let at = |band: &Band| tail_at(&b, unit_delay(band.frequency)) / tail_at(&a, unit_delay(band.frequency));
        bands.iter().map(at).collect::<Vec<_>>()
    };
    let elastic = bands.iter().flat_map(|band| SPLITS.map(|split| (band.frequency, split)));
    let elastic =
        elastic.map(|(frequency, split)| (Some((frequency, split)), response(ringing(frequency, split, DAMPING))));
    let resonances: Vec<_> = [(None, vec![Complex::from(1.0); bands.len()])].into_iter().chain(elastic).collect();
    let mut best = (f64::INFINITY, None);
    for (lag, lagged) in LAGS.map(|pole| (pole, response(lagging(pole)))) {
        for delay in 0..=(LONGEST_DELAY / bands.first()?.frequency) as usize {
            let late = |(band, lagged): (&Band, &Complex<f64>)| unit_delay(band.frequency * delay as f64) * lagged;
            let late: Vec<_> = bands.iter().zip(&lagged).map(late).collect();
            for &(resonance, ref rung) in &resonances {
                let misfit = |((band, late), rung): ((&Band, &Complex<f64>), &Complex<f64>)| {
                    let (response, [answer, command]) = (late * rung, band.powers);
                    let left = answer - 2.0 * (response.conj() * band.cross).re + response.norm_sqr() * command;
                    // The window makes neighbouring lines alike, so half of them count.
                    band.lines as f64 / 2.0 * left.ln()
                };
                let cost =
                    bands.iter().zip(&late).zip(rung).map(misfit).sum::<f64>() + resonance.map_or(0.0, |_| EVIDENCE);
                best = if cost < best.0 { (cost, Some(Drive { delay, lag, resonance })) } else { best };
            }
        }
    }
    best.1
}

/// The rows of these joints, or none unless each has one. `period` is the seconds in a sample, which is this many ticks.
pub fn fit(data: &Data, joints: Members, period: f64, stride: u32) -> Option<Vec<FittedRow>> {
    (data.len() >= FEWEST_ROWS).then_some(())?;
    let links = |joint: usize| vec![(Source::Input(joint), 0)];
    let records: Vec<Record> = joints.iter().map(|joint| data.record(joint, &links(joint))).collect();
    let drives: Vec<Drive> = records.iter().map(|record| likeliest(&bands(record, period))).collect::<Option<_>>()?;
    // Computed torque sends each joint's acceleration through every gearbox, so all must bear the highest resonance.
    let highest = drives.iter().filter_map(|drive| drive.resonance).max_by(|left, right| left.0.total_cmp(&right.0));
    let resonance = highest.map(|(frequency, split)| Resonance { frequency, is_collocated: split.is_some() });
    let row = |((joint, record), drive): ((usize, &Record), &Drive)| {
        let (noise, [top, bottom]) = (record.noise.max(record.resolution), lagging(drive.lag));
        let (a, b) = (product(&[1.0, -2.0, 1.0], &bottom), product(&[period * period], &top));
        let model = Model::new(&a[1..], &[&b], &[], 1 + drive.delay).ok()?.with_noise_variance(noise * noise).ok()?;
        let estimate = Estimate { doubt: None, samples: data.len() as u64, stride, ..Estimate::guess(model) };
        Some(FittedRow::stored(joint, Row { estimate, links: links(joint), white_noise: Some(noise), resonance }))
    };
    joints.iter().zip(&records).zip(&drives).map(row).collect()
}

/// What a rigid model may be with this resonance, at one pose or another.
pub fn rivals(model: &Model, Resonance { frequency, is_collocated }: Resonance) -> Vec<Model> {
    let rival = |[higher, gain]: [f64; 2]| {
        let [zeros, poles] = ringing((higher * frequency).min(PI), is_collocated.then_some(RIVAL.0), RIVAL.1);
        let (a, b) = (product(&monic(model.a()), &poles), product(model.b(0), &product(&[gain], &zeros)));
        Model::new(&a[1..], &[&b], &[], model.orders.delay).ok()
    };
    RIVALS.into_iter().filter_map(rival).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::control::Dither;
    use crate::model::Plant;

    fn fitted(delay: usize, [zeros, poles]: Factor) -> FittedRow {
        let ([top, bottom], mut chance) = (lagging(0.5), Dither::new(1));
        let (a, b) = (product(&product(&[1.0, -2.0, 1.0], &bottom), &poles), product(&product(&[4e-6], &top), &zeros));
        let mut plant = Plant::new(Model::new(&a[1..], &[&b], &[], delay).unwrap());
        let commands: Vec<f64> = (0..2000).map(|_| chance.sign(2)).collect();
        let outputs = commands.iter().map(|a| plant.step(&[a + 0.3 * chance.bell()], 0.0)).collect();
        let data =
            Data { columns: vec![(Source::Output(0), outputs), (Source::Input(0), commands)], homes: Vec::new() };
        fit(&data, Members::from_iter([0]), 0.002, 1).unwrap().remove(0)
    }

    #[test]
    fn the_delay_and_the_lag_are_found_with_or_without_a_resonance_on_either_side() {
        let rigid = fitted(4, [vec![1.0], vec![1.0]]);
        assert_eq!((rigid.fit.model().orders.delay, rigid.fit.model().a()[2], rigid.resonance), (4, -0.5, None));
        for split in [Some(1.5), None] {
            let elastic = fitted(2, ringing(0.3, split, 0.1));
            let Resonance { frequency, is_collocated } = elastic.resonance.unwrap();
            assert!((frequency - 0.3).abs() < 0.03 && is_collocated == split.is_some(), "{frequency}");
            assert_eq!(elastic.fit.model().orders.delay, 2);
        }
    }
}

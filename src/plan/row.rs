//! One output's row of the model, and its fit.

use super::{Data, Specification, drive::Resonance, uncertainty::Uncertainty};
use crate::control::frequencies;
use crate::identify::batch::{FEWEST_ROWS, Fit, Given, States, fit_output, likeliest_input};
use crate::identify::{Doubt, Estimate};
use crate::model::{Link, Source};

/// y is known to answer if b's standard error is below this share of b, and well enough to control below the second.
pub const ANSWERS: f64 = 0.2;
pub const DETERMINED: f64 = 0.1;
/// The whole range of the command must move y by this many times its noise.
const FEEBLE: f64 = 3.0;

/// One output's model. A joint's has its own command as its first input.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Row {
    /// The model and its uncertainty.
    pub estimate: Estimate,
    /// What each of its inputs is. The robot's joints are the first inputs and outputs. Its disturbances count on among
    /// the inputs, and its auxiliary signals among the outputs.
    pub links: Vec<Link>,
    /// The standard deviation of the sensor's noise, if c does not describe it.
    pub(crate) white_noise: Option<f64>,
    /// What the model leaves out of an arm's gearboxes.
    pub(crate) resonance: Option<Resonance>,
}

impl Row {
    /// A row from a file.
    pub fn new(estimate: Estimate, links: Vec<Link>) -> Self {
        Self { estimate, links, white_noise: None, resonance: None }
    }

    /// The links of a joint that feels only its own command and the disturbances.
    pub(crate) fn plain_links(joint: usize, joints: usize, disturbances: usize) -> Vec<Link> {
        [joint].into_iter().chain(joints..joints + disturbances).map(|input| (Source::Input(input), 0)).collect()
    }
}

/// A row with all that its fit has found.
#[derive(Clone, Debug)]
pub struct FittedRow {
    pub output: usize,
    pub links: Vec<Link>,
    pub fit: Fit,
    /// The standard error of its answer, as a share of that answer.
    pub response: f64,
    pub resonance: Option<Resonance>,
}

/// What rows are fitted under.
#[derive(Clone, Copy)]
pub struct Fitter<'a> {
    pub specifications: &'a [Specification],
    pub stride: u32,
    /// Whether the actuators are known to have no rate limit.
    pub swift: bool,
    /// Whether the references have moved, so that the data have slow motions too.
    pub travelled: bool,
}

impl Fitter<'_> {
    /// The row in the signals that earn a place in it. None if the data are too few, or nothing in them moves.
    pub fn fit(&self, data: &Data, output: usize, earlier: Option<&FittedRow>) -> Option<FittedRow> {
        (data.len() >= FEWEST_ROWS).then_some(())?;
        let (joints, own) = (self.specifications.len(), self.specifications.get(output));
        let given = Given { swift: self.swift || own.is_none(), ..own.map(|own| own.given).unwrap_or_default() };
        let linked = self.linked(data, output, given);
        let Some(own) = own else { return linked.map(|(links, fit)| self.judged(output, links, fit, false)) };
        let plain = Row::plain_links(output, joints, own.disturbances);
        let is_foreign = |&(source, _): &Link| !plain.contains(&(source, 0));
        if let Some((links, mut fit)) = linked.filter(|(links, _)| links.iter().any(is_foreign)) {
            // The user's own cost is mostly that of the noise, for which any c is better than none.
            fit.white_noise.take_if(|_| own.input_weight.is_some());
            return Some(self.judged(output, links, fit, false));
        }
        let mut record = data.record(output, &plain);
        // An auxiliary signal that has not yet earned a link is still the likelier seat of a swing or a fall.
        record.is_led = data.columns.iter().any(|(source, _)| matches!(source, Source::Output(y) if *y >= joints));
        // A fit that has found no answer would only lead the search back to itself.
        let earlier =
            earlier.filter(|row| row.response < ANSWERS && row.links == plain && given.admits(row.fit.model().orders));
        let fit = Fit::of(&record, given, earlier.map(|row| &row.fit))?;
        // A command that cannot move y beyond its noise has at most been seen to shake something loose.
        let strongest = frequencies().map(|w| fit.model().frequency_response(0, w).norm_sqr()).fold(0.0, f64::max);
        let feeble = own.limits.is_some_and(|(low, high)| strongest.sqrt() * (high - low) < FEEBLE * record.noise);
        Some(self.judged(output, plain, fit, feeble))
    }

    /// The fit among all the signals, if there are other outputs.
    fn linked(&self, data: &Data, output: usize, given: Given) -> Option<(Vec<Link>, Fit)> {
        let joints = self.specifications.len();
        let others = data.columns.iter().map(|(source, _)| *source).filter(|&source| source != Source::Output(output));
        let (mut sources, pasts): (Vec<_>, Vec<_>) = others.partition(|source| matches!(source, Source::Input(_)));
        let (inputs, measured) = (sources.len(), data.column(Source::Output(output)));
        sources.extend((!pasts.is_empty()).then_some(pasts)?);
        let columns: Vec<Vec<f64>> = sources.iter().map(|&source| data.regressor((source, 0))).collect();
        let commands = inputs - self.specifications[0].disturbances;
        let own = match sources.iter().position(|&source| output < joints && source == Source::Input(output)) {
            Some(own) => own,
            None => likeliest_input(measured, &columns[..commands])?,
        };
        // Further sensors are named since they act on the rest. One joint is a state to another only once they have travelled.
        let likely =
            sources.iter().filter(|source| matches!(source, Source::Output(other) if *other >= joints)).count();
        let is_auxiliary = output >= joints;
        let all = if is_auxiliary || (likely > 0 && self.travelled) { sources.len() - inputs } else { likely };
        let states = States { all, likely, lead: !is_auxiliary && likely > 0, travelled: self.travelled };
        let (links, fit) = fit_output(measured, (&columns, inputs, states), own, given)?;
        Some((links.into_iter().map(|(index, lag)| (sources[index], lag)).collect(), fit))
    }

    fn judged(&self, output: usize, links: Vec<Link>, mut fit: Fit, feeble: bool) -> FittedRow {
        // An output may answer only through an auxiliary signal, as a height does through the pitch.
        let telling = if self.specifications[0].auxiliary.is_empty() { 1 } else { links.len() };
        let responses = (0..telling).map(|input| Uncertainty::response(&fit.estimate, input));
        let response = if feeble { f64::INFINITY } else { responses.fold(f64::INFINITY, f64::min) };
        fit.estimate.doubt = (response >= DETERMINED || fit.is_rough()).then_some(Doubt::WeakResponse { input: 0 });
        fit.estimate.stride = self.stride;
        FittedRow { output, links, fit, response, resonance: None }
    }
}

impl FittedRow {
    /// A stored row is taken at its word.
    pub fn stored(output: usize, Row { estimate, links, white_noise, resonance }: Row) -> Self {
        let mut fit = Fit::stored(estimate);
        fit.white_noise = white_noise;
        Self { output, links, fit, response: 0.0, resonance }
    }

    pub fn is_determined(&self) -> bool {
        self.fit.estimate.doubt.is_none()
    }

    /// The standard deviation of the noise.
    pub fn deviation(&self) -> f64 {
        self.fit.white_noise.unwrap_or(self.fit.model().noise_variance.sqrt())
    }

    /// The row with its first link, and those others for which `level` gives none. The rest are taken to stay at their
    /// levels, which makes them part of the offset.
    pub fn narrowed(&self, level: impl Fn(usize) -> Option<f64>) -> Option<Self> {
        let levels: Vec<Option<f64>> = (0..self.links.len()).map(|index| level(index).filter(|_| index > 0)).collect();
        if levels.iter().all(Option::is_none) {
            return Some(self.clone());
        }
        let kept = self.links.iter().zip(&levels).filter(|(_, level)| level.is_none()).map(|(link, _)| *link);
        let lag = kept.clone().map(|(_, lag)| lag).min()?;
        let links = kept.map(|(source, own)| (source, own - lag)).collect();
        Some(Self { links, fit: self.fit.narrowed(&levels, lag)?, ..*self })
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::{data_of, mass, specification};
    use super::*;

    fn fitted(rows: &[&[(usize, f64)]]) -> Vec<FittedRow> {
        let (data, specifications) = (data_of(rows, 300, 1), vec![specification(); rows.len()]);
        let fitter = Fitter { specifications: &specifications, stride: 3, swift: true, travelled: false };
        (0..rows.len()).map(|output| fitter.fit(&data, output, None).unwrap()).collect()
    }

    #[test]
    fn a_row_takes_only_the_commands_that_move_it() {
        let rows = fitted(&[&[(0, 1.0), (1, 0.5)], &[(1, 1.0)]]);
        assert_eq!(rows[0].links, [(Source::Input(0), 0), (Source::Input(1), 0)]);
        assert_eq!(rows[1].links, [(Source::Input(1), 0)]);
        assert!(rows.iter().all(|row| row.is_determined() && row.fit.estimate.stride == 3));
        assert!((rows[0].fit.model().b_sum(1) / mass(0.5).b_sum(0) - 1.0).abs() < 0.1);
    }

    #[test]
    fn a_row_that_answers_only_noise_is_in_doubt() {
        let [row] = &fitted(&[&[(0, 1e-6)]])[..] else { panic!() };
        assert!(row.response > ANSWERS && !row.is_determined());
    }

    #[test]
    fn a_link_that_is_left_out_joins_the_offset_and_takes_its_information_along() {
        let whole = fitted(&[&[(0, 1.0), (1, 0.5)], &[(1, 1.0)]]).remove(0);
        let own = whole.narrowed(|_| Some(2.0)).unwrap();
        let (before, after) = (whole.fit.model(), own.fit.model());
        assert_eq!(
            (own.links.len(), after.b(0), after.offset),
            (1, before.b(0), before.offset + 2.0 * before.b_sum(1))
        );
        let errors = [&whole, &own].map(|row| row.fit.estimate.standard_errors[0]);
        assert!((errors[0] / errors[1] - 1.0).abs() < 1e-3 && own.is_determined());
    }

    #[test]
    fn the_speed_of_a_damped_joint_acts_on_those_that_its_command_does() {
        // Two joints turn nearly the same mass, and both have friction.
        let (mut data, mut state) = (data_of(&[&[], &[]], 600, 1), [[0.0; 2]; 2]);
        for k in 0..600 {
            for _ in 0..10 {
                let forces = [0, 1].map(|joint| data.columns[2 + joint].1[k] - 60.0 * state[joint][1]);
                for (joint, [angle, speed]) in state.iter_mut().enumerate() {
                    *speed += 0.1 * 0.004 * (forces[joint] - 0.9 * forces[1 - joint]);
                    *angle += 0.1 * *speed;
                }
            }
            (0..2).for_each(|joint| data.columns[joint].1[k] += state[joint][0]);
        }
        let fitter =
            Fitter { specifications: &[specification(), specification()], stride: 1, swift: true, travelled: false };
        let links = fitter.fit(&data, 0, None).unwrap().links;
        assert!(links.iter().any(|(source, _)| *source == Source::Output(1)), "{links:?}");
    }

    #[test]
    fn a_fall_is_in_the_row_of_the_pole_and_not_also_in_that_of_its_cart() {
        let own = Specification { auxiliary: vec![Default::default()], ..specification() };
        let fitter = Fitter { specifications: &[own], stride: 1, swift: true, travelled: false };
        for seed in 1..5 {
            let (mut data, [mut place, mut speed, mut tilt, mut spin]) =
                (data_of(&[&[], &[]], 90, seed), [0.0, 0.0, 0.01, 0.0]);
            data.columns.pop();
            for k in 0..90 {
                let push = 0.1 * data.columns[2].1[k];
                (speed, spin) =
                    (speed + 8e-4 * push - 3e-4 * tilt + 2e-3 * spin, 0.98 * spin - 2e-3 * push + 3e-3 * tilt);
                (place, tilt) = (place + speed, tilt + spin);
                data.columns[0].1[k] += place;
                data.columns[1].1[k] += tilt;
            }
            let falls = [0, 1].map(|output| fitter.fit(&data, output, None).unwrap().fit.model().a_sum() < -1e-4);
            assert_eq!(falls, [false, true], "{seed}");
        }
    }
}

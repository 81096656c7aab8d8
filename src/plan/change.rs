//! Whether a new fit should replace the model in charge, and whether the plant has changed.

use super::partition::STRONG;
use super::row::{ANSWERS, DETERMINED};
use super::{Data, FittedRow, Incumbent};
use crate::identify::batch::DELAYS_IN_RECORD;
use crate::model::Source;

/// One model beats another by this much of twice the log-likelihood, and this much more for each row. A free fit
/// needs the third for each row to beat a new gain and delay, since a loop in trouble shows few frequencies.
const BEATS: (f64, f64, f64) = (40.0, 0.05, 0.5);
/// Under feedback a load passes for less gain, never for more. So more gain needs only this share of that evidence.
const STRONGER: f64 = 0.25;
/// The plant has changed if its response differs by this share at the loop's bandwidth.
const CHANGE: f64 = 0.25;
/// A plant at work may become this many times weaker, and keeps each link that is strong.
const WEAKER: f64 = 10.0;

/// Rows to replace the incumbent's.
pub struct Challenger {
    pub rows: Vec<FittedRow>,
    /// The sample that they rest on first, and whether the plant has changed, so that those before it mislead.
    pub start: usize,
    pub changed: bool,
}

/// The mean over the rows of the logarithm of a variance.
fn log_mean(rows: &[FittedRow], variance: impl Fn(&FittedRow) -> f64) -> f64 {
    rows.iter().map(|row| variance(row).ln()).sum::<f64>() / rows.len() as f64
}

/// That of the rows' errors on these data, given the best initial state, loads and noise model.
fn misfit(rows: &[FittedRow], data: &Data) -> f64 {
    log_mean(rows, |row| row.fit.variance_on(&data.record(row.output, &row.links)))
}

fn gains(worse: f64, better: f64, data: &Data, each: f64) -> bool {
    let samples = data.len() as f64;
    samples * (worse - better) > BEATS.0 + each * samples
}

/// Whether rows that were fitted to these data explain them clearly better than the `others`.
fn beats(rows: &[FittedRow], others: &[FittedRow], data: &Data) -> bool {
    // A gain and a delay are too few to trace a misfit.
    let each = if rows.iter().all(|row| row.fit.is_retuned()) { 0.0 } else { BEATS.1 };
    gains(misfit(others, data), log_mean(rows, |row| row.fit.variance()), data, each)
}

impl Incumbent {
    /// Whether its gain and delay are those of a plant that has changed.
    fn is_retuned(&self) -> bool {
        self.rows.iter().any(|row| row.fit.is_retuned())
    }

    fn differs(&self, rows: &[FittedRow]) -> bool {
        let apart = |(old, new): (&FittedRow, &FittedRow), frequency: f64| {
            let [old, new] = [old, new].map(|row| row.fit.model().frequency_response(0, frequency.min(3.0)));
            (old / new - 1.0).norm_sqr() > CHANGE * CHANGE
        };
        self.rows.iter().zip(rows).any(|pair| apart(pair, self.bandwidth) || apart(pair, 2.0 * self.bandwidth))
    }

    /// Whether these rows can be the same machine. A fit in a closed loop may find the law's inverse in place of the
    /// plant: that has the wrong sign and little gain, and a law made for it would run away.
    fn may_become(&self, rows: &[FittedRow], data: &Data) -> bool {
        let response =
            |row: &FittedRow, link: usize| row.fit.model().frequency_response(link, self.bandwidth.min(1.0) / 2.0);
        // A load that wanders would pass for a weaker plant, so a measured gain is only given up for a move that went wrong.
        let least = if self.is_retuned() && !(self.alarmed || self.surprised) { 1.0 - CHANGE } else { WEAKER.recip() };
        let keeps = |(old, new): (&FittedRow, &FittedRow)| {
            let ratio = response(new, 0) / response(old, 0);
            let effect =
                |link: usize| response(old, link).norm_sqr().sqrt() * data.span(old.links[link].0).unwrap_or(0.0);
            let is_kept = |link: usize| new.links.iter().any(|(source, _)| *source == old.links[link].0);
            let mut others = 1..old.links.len();
            let is_led =
                |link: usize| matches!(old.links[link].0, Source::Output(_)) && effect(link) > STRONG * effect(0);
            let steady = |row: &FittedRow| row.fit.model().settling().map(|_| row.fit.model().b_sum(0).signum());
            let is_turned = steady(old).zip(steady(new)).is_some_and(|(old, new)| old != new);
            (self.is_indirect && others.clone().any(|link| is_led(link) && is_kept(link)))
                || (!is_turned
                    && ratio.re > least
                    && others.all(|link| is_kept(link) || effect(link) < STRONG * effect(0)))
        };
        !self.is_proven || self.rows.iter().zip(rows).all(keeps)
    }

    /// Whether other coefficients would explain the data far better, and better than its own fit ever did.
    fn misfits(&self, data: &Data) -> bool {
        let logs = self.rows.iter().map(|row| {
            let (missed, best) = row.fit.variance_and_best_on(&data.record(row.output, &row.links));
            (missed / best.max(row.fit.variance())).ln()
        });
        gains(logs.sum::<f64>() / self.rows.len() as f64, 0.0, data, BEATS.1)
    }

    /// Whether the data show the clearly higher gain of this retuned row.
    fn is_outgrown_by(&self, row: &FittedRow, data: &Data) -> bool {
        row.fit.model().b_sum(0) / self.rows[0].fit.model().b_sum(0) > 1.0 + CHANGE
            && data.len() as f64 * (misfit(&self.rows, data) - row.fit.variance().ln()) > STRONGER * BEATS.0
    }

    /// A single loop's model with the gain and the delay that these data show. Several rows that fail mostly lack a link,
    /// which no gain supplies.
    fn retuned(&self, data: &Data) -> Option<FittedRow> {
        let ([row], true) = (&self.rows[..], self.is_proven) else { return None };
        let fit = row.fit.retuned(&data.record(row.output, &row.links), !self.keeps_delay)?;
        Some(FittedRow { fit, ..row.clone() })
    }

    /// Its own row retuned, unless the `fresh` one gains this much more for each sample.
    fn plainest(&self, fresh: Vec<FittedRow>, data: &Data, each: f64) -> Vec<FittedRow> {
        let ([new], Some(mut row)) = (&fresh[..], self.retuned(data)) else { return fresh };
        if gains(row.fit.variance().ln(), new.fit.variance().ln(), data, each) {
            return fresh;
        }
        // Only the free fit can say whether the data show the plant at all.
        (row.fit.estimate.doubt, row.response) = (new.fit.estimate.doubt, new.response);
        vec![row]
    }

    /// `fit` gives all the rows for some data, and `step` the size of a usual move of each output.
    pub fn challenger(
        &self,
        data: &Data,
        fit: impl Fn(&Data) -> Option<Vec<FittedRow>>,
        step: impl Fn(usize) -> f64,
    ) -> Option<Challenger> {
        // A delay shows only in a record several times as long.
        let delay = self.rows.iter().map(|row| row.fit.model().orders.delay).max()?;
        let start = self.recent.map(|start| start.min(data.len().saturating_sub(DELAYS_IN_RECORD * delay)));
        let recent = start.filter(|&start| start > 0).map(|start| (start, data.since(start)));
        let latest = recent.as_ref().map_or(data, |(_, recent)| recent);
        // Friction and backlash make another plant of small motions, which is not the one to plan for.
        let is_lively = |data: &Data| {
            let least = |row: &FittedRow| if self.alarmed { 0.0 } else { 0.6 * step(row.output) };
            self.rows.iter().any(|row| data.span(Source::Output(row.output)) > Some(least(row)))
        };
        // A gain that has moved may go on rising, and must be caught before the loop rings.
        let (is_changing, retuned) = (self.drifted || self.is_retuned(), Vec::from_iter(self.retuned(latest)));
        if is_changing && is_lively(latest) && retuned.iter().any(|row| self.is_outgrown_by(row, latest)) {
            return Some(Challenger { rows: retuned, start: start.unwrap_or(0), changed: true });
        }
        let is_out_of_tune = self.differs(&retuned) && beats(&retuned, &self.rows, latest);
        let surprised = self.alarmed || self.surprised || is_out_of_tune || self.misfits(latest);
        if !(surprised || self.subsumed) {
            return None;
        }
        let fit = |data: &Data, each: Option<f64>| {
            let rows = fit(data)?;
            Some(if let Some(each) = each { self.plainest(rows, data, each) } else { rows })
                .filter(|rows| self.may_become(rows, data))
        };
        // Another gain or delay is the plainest cause of trouble.
        let contest = (is_out_of_tune || is_changing).then_some(BEATS.2);
        // A record with the change in it is that of two plants, and a fit to it would be of neither.
        let is_mixed = (is_out_of_tune || self.drifted) && recent.is_some();
        let needed = if self.rows.iter().all(FittedRow::is_determined) { DETERMINED } else { ANSWERS };
        let whole = (!is_mixed).then(|| fit(data, contest)).flatten();
        let whole = whole.filter(|rows| rows.iter().all(|row| row.response < needed));

        // The recent samples alone may tell of a new plant, which the rest of the record would only blur.
        if let Some((start, recent)) = recent.as_ref().filter(|(_, recent)| surprised && is_lively(recent))
            && let Some(rows) = fit(recent, Some(BEATS.2)).filter(|rows| rows.iter().all(FittedRow::is_determined))
            && self.differs(&rows)
            && whole.iter().chain([&self.rows]).all(|others| beats(&rows, others, recent))
        {
            return Some(Challenger { rows, start: *start, changed: true });
        }
        // Only a free fit gains from more samples. The recursive identifier has followed the gain already.
        let refines = |rows: &[FittedRow]| self.subsumed && !rows[0].fit.is_retuned();
        let rows = whole.filter(|rows| refines(rows) || (is_lively(data) && beats(rows, &self.rows, data)))?;
        // Ordinary work may hide a spring that probing has shown, but does not disprove it.
        let has_lost_spring = |(old, new): (&FittedRow, &FittedRow)| {
            let is_lost = |source: &Source| new.links.iter().all(|(kept, _)| kept != source);
            old.links.iter().any(|(source, _)| matches!(source, Source::Output(_)) && is_lost(source))
        };
        if !self.alarmed && self.rows.iter().zip(&rows).any(has_lost_spring) {
            return None;
        }
        // A plant that has drifted is its mean over the record, and the recursive identifier may be further on.
        if self.drifted && misfit(&rows, latest) > misfit(&self.rows, latest) {
            return None;
        }
        Some(Challenger { changed: surprised && !self.subsumed && self.differs(&rows), rows, start: 0 })
    }
}

#[cfg(test)]
mod tests {
    use super::super::row::Fitter;
    use super::super::testing::{data_of, known, specification};
    use super::*;
    use crate::model::{Model, Plant};

    fn fit(data: &Data) -> Option<Vec<FittedRow>> {
        Some(vec![
            Fitter { specifications: &[specification()], stride: 1, swift: true, travelled: false }
                .fit(data, 0, None)?,
        ])
    }

    /// The model of a plant with this gain, from other samples than those that it is judged on.
    fn incumbent(gain: f64) -> Incumbent {
        let rows = fit(&data_of(&[&[(0, gain)]], 300, 7)).unwrap();
        Incumbent { rows, bandwidth: 0.2, ..Incumbent::default() }
    }

    /// 200 samples of a plant with each of two gains, the second of which starts at rest.
    fn joined(gains: [f64; 2]) -> Data {
        let [mut first, second] = gains.map(|gain| data_of(&[&[(0, gain)]], 200, 1));
        for ((source, column), (_, more)) in first.columns.iter_mut().zip(second.columns) {
            let end = if *source == Source::Output(0) { column[199] } else { 0.0 };
            column.extend(more.iter().map(|value| value + end));
        }
        first
    }

    #[test]
    fn a_model_that_fits_stays_unless_the_data_hold_all_that_it_rests_on() {
        let data = data_of(&[&[(0, 1.0)]], 300, 1);
        assert!(incumbent(1.0).challenger(&data, fit, |_| 0.01).is_none());
        let found = Incumbent { subsumed: true, ..incumbent(1.0) }.challenger(&data, fit, |_| 0.01).unwrap();
        assert_eq!((found.start, found.changed), (0, false));
    }

    #[test]
    fn a_new_gain_is_fitted_from_where_it_began() {
        let found = Incumbent { recent: Some(200), ..incumbent(1.0) }.challenger(&joined([1.0, 3.0]), fit, |_| 0.01);
        let Challenger { rows, start, changed } = found.unwrap();
        let ratio = rows[0].fit.model().b_sum(0) / incumbent(1.0).rows[0].fit.model().b_sum(0);
        assert!((start, changed) == (200, true) && (ratio - 3.0).abs() < 0.3, "{start} {ratio}");
    }

    #[test]
    fn small_motions_replace_no_model_unless_the_law_is_in_trouble() {
        let data = data_of(&[&[(0, 0.3)]], 300, 1);
        assert!(incumbent(1.0).challenger(&data, fit, |_| 100.0).is_none());
        let alarmed = Incumbent { alarmed: true, ..incumbent(1.0) };
        assert!(alarmed.challenger(&data, fit, |_| 100.0).is_some_and(|found| found.changed));
    }

    #[test]
    fn a_model_that_has_followed_a_drift_is_not_put_back_to_the_mean() {
        let followed = || Incumbent { subsumed: true, recent: Some(200), ..incumbent(1.2) };
        let data = joined([1.0, 1.2]);
        assert!(followed().challenger(&data, fit, |_| 0.01).is_some());
        assert!(Incumbent { drifted: true, ..followed() }.challenger(&data, fit, |_| 0.01).is_none());
    }

    #[test]
    fn a_plant_at_work_keeps_its_poles_when_its_gain_and_its_delay_change() {
        let (proven, mut data) = (Incumbent { is_proven: true, ..incumbent(1.0) }, data_of(&[&[(0, 2.5)]], 150, 1));
        data.columns[0].1 = crate::identify::batch::lagged(&data.columns[0].1, 5);
        let (old, new) = (proven.rows[0].fit.model(), proven.challenger(&data, fit, |_| 0.01).unwrap());
        let model = new.rows[0].fit.model();
        assert_eq!((new.changed, model.a(), model.orders.delay), (true, old.a(), old.orders.delay + 5));
        assert!((model.b_sum(0) / old.b_sum(0) - 2.5).abs() < 0.1 && new.rows[0].is_determined());
        assert_eq!(
            Incumbent { keeps_delay: true, ..proven.clone() }.retuned(&data).unwrap().fit.model().orders,
            old.orders
        );
    }

    #[test]
    fn a_plant_of_another_kind_is_still_fitted_freely() {
        let (proven, mut data) = (Incumbent { is_proven: true, ..incumbent(1.0) }, data_of(&[&[(0, 1e-9)]], 300, 1));
        let mut sprung = Plant::new(Model::new(&[-1.95, 0.954], &[&[0.005, 0.005]], &[], 1).unwrap());
        (0..300).for_each(|k| data.columns[0].1[k] += sprung.step(&[data.columns[1].1[k]], 0.0));
        let rows = proven.challenger(&data, fit, |_| 0.01).unwrap().rows;
        assert!((rows[0].fit.model().a_sum() - 0.004).abs() < 4e-4, "{:?}", rows[0].fit.model());
    }

    #[test]
    fn a_plant_at_work_may_weaken_but_not_vanish_turn_round_or_lose_a_strong_link() {
        let data = data_of(&[&[(0, 1.0)], &[(1, 1.0)]], 50, 1);
        let row = |own: f64, other: Option<f64>| {
            let b = [[own], [other.unwrap_or(0.0)]];
            let links = [(Source::Input(0), &b[0][..]), (Source::Input(1), &b[1][..])];
            [known(0, &[-0.9], &links[..1 + usize::from(other.is_some())])]
        };
        let old = Incumbent { rows: row(1.0, Some(0.5)).into(), is_proven: true, ..incumbent(1.0) };
        let news = [row(0.2, Some(0.1)), row(0.05, Some(0.5)), row(-1.0, Some(0.5)), row(1.0, None)];
        assert_eq!(news.map(|new| old.may_become(&new, &data)), [true, false, false, false]);
        assert_eq!([1.1, 2.0].map(|own| old.differs(&row(own, Some(0.5)))), [false, true]);
    }

    #[test]
    fn an_output_that_a_signal_leads_may_lose_its_own_command_but_not_that_signal() {
        let data = data_of(&[&[(0, 1.0)], &[(1, 1.0)]], 50, 1);
        let row = |own: f64, count: usize| {
            [known(0, &[-0.9], &[(Source::Input(0), &[own][..]), (Source::Output(1), &[1.0])][..count])]
        };
        let old = Incumbent { rows: row(0.01, 2).into(), is_proven: true, is_indirect: true, ..incumbent(1.0) };
        assert_eq!([row(-0.01, 2), row(0.01, 1)].map(|new| old.may_become(&new, &data)), [true, false]);
    }
}

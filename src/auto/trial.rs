//! Watches a law at work for what its rehearsal did not show.

use crate::control::Reach;
use crate::plan::Yardstick;

/// The command has turned when it has come back by this many times its noise, and by this share of its range.
const TURN_NOISE: f64 = 5.0;
const TURN_RANGE: f64 = 0.02;
/// A loop rings after this many swings in a row, each with this share of the size of the one a period before.
const SWINGS: u32 = 5;
const SUSTAINED: f64 = 0.75;
/// Swings that differ by this factor in length are not those of one oscillation.
const IRREGULAR: usize = 4;
/// A wide swing that has grown by this factor in a period counts twice.
const GROWING: f64 = 1.5;
/// Ringing matters when it costs this many times what the rehearsal did, steps and all, or spans this share of the range.
const WORSE: f64 = 1.5;
const WIDE: f64 = 0.9;
/// A swing is violent beyond this share of the range.
const VIOLENT: f64 = 0.25;
/// y has got away when its error has grown by this share of its room under a reference that stands still.
const AWAY: f64 = 0.25;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// It has been ringing for this many samples.
    Rings(usize),
    GetsAway,
}

/// Finds where a signal turns round.
#[derive(Clone, Copy, Debug, Default)]
struct Turns {
    /// The last turning point, and the furthest value since.
    points: Option<(f64, f64)>,
}

impl Turns {
    /// The size of the swing that this value shows to be over.
    fn next(&mut self, value: f64, hysteresis: f64) -> Option<f64> {
        let (turn, furthest) = self.points.get_or_insert((value, value));
        let size = (*furthest - *turn).abs();
        if (value - *furthest) * (*furthest - *turn) >= 0.0 {
            *furthest = value;
        } else if (value - *furthest).abs() > hysteresis.max(size / 3.0) {
            (*turn, *furthest) = (*furthest, value);
            return Some(size);
        }
        None
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Run {
    /// The last two swings' sizes, and how many in a row have not died away.
    sizes: [f64; 2],
    swings: u32,
    /// The samples that those swings have taken.
    ringing: usize,
    /// The cost and the samples of the swing under way, and of the last.
    cost: f64,
    samples: usize,
    last_swing: (f64, usize),
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Trial {
    command: Turns,
    reference: Turns,
    /// The last command and reference, and that reference's change.
    latest: Option<(f64, f64, f64)>,
    run: Run,
    least_error: f64,
}

impl Trial {
    /// Whether the last swing was too large to be a hum on the sensor, or hunting in friction.
    pub fn is_violent(&self, (low, high): Reach) -> bool {
        self.run.sizes[0] > VIOLENT * (high - low)
    }

    /// The frequency of the last swing, in radians a sample.
    pub fn frequency(&self) -> f64 {
        std::f64::consts::PI / self.run.last_swing.1 as f64
    }

    /// Takes one sample, in the law's units, and the `price` of its error. If the model is `surprised`, any growing swing counts.
    pub fn watch(
        &mut self,
        design: &Yardstick,
        (step, price): (f64, f64),
        (low, high): Reach,
        (output, reference, command): (f64, f64, f64),
        surprised: bool,
    ) -> Option<Fault> {
        let (error, range) = ((output - reference).abs(), high - low);
        let (before, earlier, speed) = self.latest.unwrap_or((command, reference, 0.0));
        let change = reference - earlier;
        let first = self.latest.replace((command, reference, change)).is_none();
        self.least_error = if first || change != 0.0 { error } else { self.least_error.min(error) };
        if error > self.least_error * (1.0 + design.undershoot) + AWAY.max(TURN_NOISE * design.noise.0) {
            self.least_error = error;
            if self.run.swings < SWINGS / 2 {
                return Some(Fault::GetsAway);
            }
            let Run { ringing, samples, sizes, last_swing, .. } = std::mem::take(self).run;
            self.run = Run { sizes, last_swing, ..Run::default() };
            return Some(Fault::Rings(ringing + samples));
        }

        // Swings that the reference asks for are not the loop's own.
        let (hysteresis, gain) = ((TURN_NOISE * design.noise.1).max(TURN_RANGE * range), design.reference_gain);
        let turned = self.reference.next(reference, (hysteresis / gain.abs()).min(step / 10.0)).is_some();
        if turned || ((change - speed) * gain).abs() > hysteresis {
            self.run = Run::default();
        }
        let run = &mut self.run;
        run.samples += 1;
        run.cost += price * error + (command - before).abs() / range;
        let size = self.command.next(command, hysteresis.min(range / 2.0))?;
        let (period_before, sizes) = (run.sizes[1], [size, run.sizes[0]]);
        let latest = (std::mem::take(&mut run.cost), std::mem::take(&mut run.samples));
        let before = std::mem::replace(&mut run.last_swing, latest);
        let irregular = latest.1.max(before.1) > IRREGULAR * latest.1.min(before.1) && run.swings > 0;
        if irregular || size < SUSTAINED * period_before || size < hysteresis.min(WIDE * range) || sizes[1] == 0.0 {
            *run = Run { sizes, last_swing: latest, ..Run::default() };
            return None;
        }
        let growing = period_before > 0.0 && size > GROWING * period_before && (surprised || size > VIOLENT * range);
        (run.sizes, run.swings, run.ringing) = (sizes, run.swings + 1 + u32::from(growing), run.ringing + latest.1);
        let costly = size > WIDE * range
            || (growing && surprised)
            || latest.0 + before.0 > WORSE * design.cost * (latest.1 + before.1) as f64;
        (run.swings >= SWINGS && costly)
            .then(|| Fault::Rings(std::mem::replace(run, Run { sizes, last_swing: latest, ..Run::default() }).ringing))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first fault in 400 samples of y, the reference and the command.
    fn fault(sample: impl Fn(f64) -> (f64, f64, f64)) -> Option<Fault> {
        let (mut trial, design) =
            (Trial::default(), Yardstick { noise: (1e-4, 1e-3), reference_gain: 2.0, cost: 0.1, undershoot: 0.5 });
        (0..400).find_map(|k| trial.watch(&design, (0.1, 10.0), (-0.5, 0.5), sample(f64::from(k)), false))
    }

    #[test]
    fn only_a_costly_swing_that_lasts_and_is_not_asked_for_is_ringing() {
        let swing = |size: f64, k: f64| (0.2 * size * (k / 3.0).sin(), 0.0, size * (k / 3.0).cos());
        assert!(matches!(fault(|k| swing(0.3, k)), Some(Fault::Rings(30..70))));
        assert_eq!(fault(|k| swing(0.45 * 0.98_f64.powf(k), k)), None);
        assert_eq!(fault(|k| swing(0.05, k)), None);
        assert_eq!(fault(|k| (swing(0.3, k).0, swing(0.3, k + 3.0).0, swing(0.3, k).2)), None);
    }

    #[test]
    fn y_gets_away_only_from_a_reference_that_stands_still() {
        assert_eq!(fault(|k| (0.001 * k, 0.0, 0.0)), Some(Fault::GetsAway));
        assert_eq!(fault(|k| (0.0, 0.001 * k, 0.0)), None);
        assert_eq!(fault(|k| (0.4 + 0.001 * k, 0.0, 0.0)), None);
        assert_eq!(fault(|k| (0.9 - 0.001 * k, 0.0, 0.0)), None);
    }

    #[test]
    fn a_wide_swing_that_grows_is_found_sooner_and_swings_of_unlike_lengths_are_no_ringing() {
        let rings = |growth: f64| fault(|k| (0.1 * (k / 3.0).sin(), 0.0, 0.2 * growth.powf(k) * (k / 3.0).cos()));
        assert!(
            matches!((rings(1.0), rings(1.03)), (Some(Fault::Rings(steady)), Some(Fault::Rings(growing))) if growing < steady)
        );
        assert_eq!(fault(|k| (0.1, 0.0, if k % 40.0 < 3.0 { 0.3 } else { -0.3 } + 1e-4 * (k % 40.0))), None);
    }

    #[test]
    fn a_swing_is_violent_by_its_share_of_the_range() {
        let trial = Trial { run: Run { sizes: [0.4, 0.0], ..Run::default() }, ..Trial::default() };
        assert!(trial.is_violent((-0.5, 0.5)) && !trial.is_violent((-1.0, 1.0)));
    }
}

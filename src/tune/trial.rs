//! Watches a law at work for what its rehearsal did not show.

use super::design::Design;
use crate::control::Reach;

/// The command has turned when it has come back by this many times its noise, and by this share of its range.
const TURN_NOISE: f64 = 5.0;
const TURN_RANGE: f64 = 0.02;
/// A loop rings after this many swings in a row, each with this share of the size of the one a period before.
const SWINGS: u32 = 4;
const SUSTAINED: f64 = 0.75;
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
    samples: usize,
    cost: f64,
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
    /// Takes one sample. `step` and `room` are in the units of y.
    pub fn watch(
        &mut self,
        design: &Design,
        (step, room): (f64, f64),
        (low, high): Reach,
        (output, reference, command): (f64, f64, f64),
    ) -> Option<Fault> {
        let (error, range) = ((output - reference).abs(), high - low);
        let (before, earlier, speed) = self.latest.unwrap_or((command, reference, 0.0));
        let change = reference - earlier;
        let first = self.latest.replace((command, reference, change)).is_none();
        self.least_error = if first || change != 0.0 { error } else { self.least_error.min(error) };
        if error > self.least_error + (AWAY * room).max(TURN_NOISE * design.noise.0) {
            *self = Self::default();
            return Some(Fault::GetsAway);
        }

        // Swings that the reference asks for are not the loop's own.
        let (hysteresis, gain) =
            ((TURN_NOISE * design.noise.1).max(TURN_RANGE * range), design.law.feedback.reference_gain);
        let turned = self.reference.next(reference, (hysteresis / gain.abs()).min(step / 10.0)).is_some();
        if turned || ((change - speed) * gain).abs() > hysteresis {
            self.run = Run::default();
        }
        let run = &mut self.run;
        run.samples += 1;
        run.cost += error / step + (command - before).abs() / range;
        let size = self.command.next(command, hysteresis.min(range / 2.0))?;
        let sizes = [size, run.sizes[0]];
        if size < SUSTAINED * run.sizes[1] || size < hysteresis.min(0.9 * range) || run.sizes[0] == 0.0 {
            *run = Run { sizes, ..Run::default() };
            return None;
        }
        (run.sizes, run.swings) = (sizes, run.swings + 1);
        if run.swings < SWINGS {
            return None;
        }
        let Run { samples, cost, .. } = std::mem::replace(run, Run { sizes, ..Run::default() });
        (cost > 1.5 * design.cost * samples as f64).then_some(Fault::Rings(samples))
    }
}

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, TAU};

/// A jump may be a wild sample for this many samples.
const LONGEST_SPIKE: u32 = 3;

/// Makes a wrapping angle continuous.
#[derive(Clone, Copy, Debug, Default)]
pub struct Unwrapper {
    /// The last angle that was no jump, the step that led to it, and the samples since.
    latest: Option<f64>,
    step: f64,
    jumps: u32,
    /// The reference as given, and its copy nearest to where the angle then was.
    target: Option<(f64, f64)>,
}

fn nearest(angle: f64, to: f64) -> f64 {
    angle + TAU * ((to - angle) / TAU).round()
}

/// The turn of an angle that is nearest to another, among those within the bounds if there are any such.
pub fn turn_near(angle: f64, to: f64, (min, max): (f64, f64)) -> f64 {
    let turn = nearest(angle, to.max(min).min(max));
    let other = if turn > max { turn - TAU } else { turn + TAU };
    if !(min..=max).contains(&turn) && (min..=max).contains(&other) { other } else { turn }
}

impl Unwrapper {
    /// Lets the next angle choose anew which turn of the reference to meet.
    pub fn retarget(&mut self) {
        self.target = None;
    }

    /// Returns the continuous angle and reference.
    pub fn apply(&mut self, angle: f64, reference: f64, bounds: (f64, f64)) -> (f64, f64) {
        let angle = self.latest.map_or(angle, |latest| nearest(angle, latest));
        if !angle.is_nan() {
            // To count turns from a wild sample would put all that follow it a turn out.
            let step = angle - self.latest.unwrap_or(angle);
            self.jumps = if step.abs() > FRAC_PI_2 && self.step.abs() < FRAC_PI_4 { self.jumps + 1 } else { 0 };
            if !(1..=LONGEST_SPIKE).contains(&self.jumps) {
                (self.latest, self.step, self.jumps) = (Some(angle), step, 0);
            }
            if self.target.is_none_or(|(given, _)| given != reference) {
                self.target = self.latest.map(|latest| (reference, turn_near(reference, latest, bounds)));
            }
        }
        (angle, self.target.map_or(reference, |(_, target)| target))
    }
}

use std::f64::consts::TAU;

/// Makes a wrapping angle continuous.
#[derive(Clone, Copy, Debug, Default)]
pub struct Unwrapper {
    latest: Option<f64>,
    /// The reference as given, and its copy nearest to where the angle then was.
    target: Option<(f64, f64)>,
}

fn nearest(angle: f64, to: f64) -> f64 {
    angle + TAU * ((to - angle) / TAU).round()
}

impl Unwrapper {
    /// Lets the next angle choose anew which turn of the reference to meet.
    pub fn retarget(&mut self) {
        self.target = None;
    }

    /// Returns the continuous angle and reference.
    pub fn apply(&mut self, angle: f64, reference: f64) -> (f64, f64) {
        let angle = self.latest.map_or(angle, |latest| nearest(angle, latest));
        if !angle.is_nan() {
            self.latest = Some(angle);
            if self.target.is_none_or(|(given, _)| given != reference) {
                self.target = Some((reference, nearest(reference, angle)));
            }
        }
        (angle, self.target.map_or(reference, |(_, target)| target))
    }
}

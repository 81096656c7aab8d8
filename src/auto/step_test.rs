//! Small steps of a reference, for a coupled plant whose slow motions the probing has left vague.
//! They may decide even the sign of a law, as in a pair of tanks that mostly fill each other.

use super::ramp::Ramp;
use crate::control::Dither;
use crate::plan::{Bounds, RAMP, Vague};

/// A step is this share of the room, and at most the second share of the way to a bound.
const SIZE: (f64, f64) = (0.05, 0.3);
/// A level is held for about the time that y takes to settle, within these numbers of samples.
const HOLD: (usize, usize) = (25, 120);
/// All the steps together take at most this many samples.
const LONGEST: usize = 600;

#[derive(Clone, Copy, Debug, Default)]
pub struct StepTest {
    /// The side that the reference is on, the samples that it is still to stay there, and those of all steps so far.
    side: f64,
    /// The way from the level that it left.
    ramp: Ramp,
    left: usize,
    size: f64,
    taken: usize,
    /// The samples since its last step.
    pub rested: usize,
}

impl StepTest {
    pub fn has_told(&self) -> bool {
        2 * self.taken > LONGEST
    }

    pub fn is_over(&self) -> bool {
        self.taken >= LONGEST
    }

    /// Whether the reference is away from the centre.
    pub fn is_away(&self) -> bool {
        self.side != 0.0 || !self.ramp.is_over()
    }

    /// Where the reference is, with its sides at ±1.
    fn level(&self) -> f64 {
        self.side + self.ramp.remainder()
    }

    /// Counts a sample, and gives its reference. With nothing `vague` that is the centre. A step goes at most as `far`.
    pub fn next(
        &mut self,
        vague: Option<Vague>,
        centre: f64,
        (bounds, room, far): (Bounds, f64, f64),
        chance: &mut Dither,
    ) -> f64 {
        let vague = vague.filter(|_| !self.is_over());
        self.rested = if vague.is_some() { 0 } else { self.rested + 1 };
        let side = match vague {
            Some(_) if self.left > 0 => self.side,
            Some(_) if self.side == 0.0 => chance.sign(1),
            Some(_) => -self.side,
            None => 0.0,
        };
        if side != self.side {
            (self.ramp, self.side, self.left) = (Ramp::new(self.level() - side, RAMP), side, 0);
        }
        if let Some(Vague { settling, reach }) = vague {
            if self.left == 0 {
                self.left = RAMP / 2 + (settling.clamp(HOLD.0, HOLD.1) as f64 * (0.5 + 2.0 * chance.share())) as usize;
                self.size = (SIZE.0.min(reach / 2.0) * room).min(far);
            }
            (self.left, self.taken) = (self.left - 1, self.taken + 1);
        }
        self.ramp.advance();
        centre + self.level() * self.size.min(SIZE.1 * bounds.clearance(centre, self.level().signum() * f64::MAX))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_are_smooth_go_both_ways_keep_clear_of_a_bound_and_end() {
        let (mut test, chance) = (StepTest::default(), &mut Dither::new(1));
        let (vague, bounds) = (Some(Vague { settling: 40, reach: 1.0 }), Bounds([Some(-1.0), Some(1.0)]));
        let levels: Vec<f64> = (0..700).map(|_| test.next(vague, 0.9, (bounds, 1.0, 1.0), chance)).collect();
        assert!(test.is_over() && !test.is_away() && levels[LONGEST + RAMP..].iter().all(|&level| level == 0.9));
        let (least, most) = levels.iter().fold((1.0, 0.0), |(least, most), &level| (level.min(least), level.max(most)));
        assert!((least - 0.85_f64).abs() < 1e-12 && (most - 0.93_f64).abs() < 1e-12);
        let crossings = levels[..LONGEST].windows(2).filter(|pair| (pair[0] > 0.9) != (pair[1] > 0.9)).count();
        assert!((5..=14).contains(&crossings), "{crossings}");
        assert!(levels.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 0.0032));
    }
}

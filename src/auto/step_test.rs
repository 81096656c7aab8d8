//! Small steps of a reference, for a coupled plant whose slow motions the probing has left vague.
//! They may decide even the sign of a law, as in a pair of tanks that mostly fill each other.

use crate::control::Dither;
use crate::plan::{Bounds, Vague};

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
    left: usize,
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

    /// Counts a sample, and gives its reference. With nothing `vague` that is the centre.
    pub fn next(
        &mut self,
        vague: Option<Vague>,
        centre: f64,
        (bounds, room, excursion): (Bounds, f64, Option<f64>),
        chance: &mut Dither,
    ) -> f64 {
        let vague = vague.filter(|_| !self.is_over());
        self.rested = if vague.is_some() { 0 } else { self.rested + 1 };
        let Some(Vague { settling, reach }) = vague else { return centre };
        if self.left == 0 {
            self.side = if self.side == 0.0 { chance.sign(1) } else { -self.side };
            self.left = (settling.clamp(HOLD.0, HOLD.1) as f64 * (0.5 + 2.0 * chance.share())) as usize;
        }
        (self.left, self.taken) = (self.left - 1, self.taken + 1);
        let size = (SIZE.0.min(reach / 2.0) * room).min(SIZE.1 * bounds.clearance(centre, self.side * f64::MAX));
        centre + self.side * excursion.map_or(size, |excursion| size.min(excursion / 2.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_go_both_ways_keep_clear_of_a_bound_and_end() {
        let (mut test, chance) = (StepTest::default(), &mut Dither::new(1));
        let (vague, bounds) = (Some(Vague { settling: 40, reach: 1.0 }), Bounds([Some(-1.0), Some(1.0)]));
        let mut levels: Vec<f64> = (0..700).map(|_| test.next(vague, 0.9, (bounds, 1.0, None), chance)).collect();
        assert!(test.is_over() && levels.split_off(LONGEST).iter().all(|&level| level == 0.9));
        assert!(levels.iter().all(|level| [0.85, 0.93].iter().any(|side| (level - side).abs() < 1e-12)));
        assert!((6..=30).contains(&levels.windows(2).filter(|pair| pair[0] != pair[1]).count()));
    }
}

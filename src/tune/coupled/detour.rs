//! Small steps of the references, for a coupled plant whose slow motions the probing has left vague.
//! They may decide even the sign of a law, as in a pair of tanks that mostly fill each other.

use crate::control::Dither;
use crate::tune::Mandate;

/// A step is this share of the room, and at most this share of the way to a bound.
const SIZE: f64 = 0.05;
const CLEARANCE: f64 = 0.3;
/// A level is held for about the time that y takes to settle, within these numbers of samples.
const HOLD: (usize, usize) = (25, 120);
/// All the steps together take at most this many samples.
const LONGEST: usize = 600;

/// What is known of a joint that needs steps.
#[derive(Clone, Copy, Debug)]
pub struct Vague {
    /// The samples in which its y settles.
    pub settling: usize,
    /// The share of its room by which it can be held apart from its neighbours, as against a spring.
    pub reach: f64,
}

#[derive(Clone, Debug)]
pub struct Detour {
    pub vague: Vec<Option<Vague>>,
    /// Where each joint's first probing began. A law that has made no steps yet is not sent further.
    pub homes: Vec<Option<f64>>,
    /// Each joint's side, and the samples that it is still to be held.
    levels: Vec<(f64, usize)>,
    left: usize,
    chance: Dither,
}

impl Detour {
    pub fn new(joints: usize, seed: u64) -> Self {
        Self {
            vague: vec![None; joints],
            homes: vec![None; joints],
            levels: vec![(0.0, 0); joints],
            left: LONGEST,
            chance: Dither::new(seed),
        }
    }

    pub fn is_taken_by(&self, joint: usize) -> bool {
        self.levels[joint].0 != 0.0
    }

    pub fn is_under_way(&self) -> bool {
        self.levels.iter().any(|(side, _)| *side != 0.0)
    }

    pub fn has_told(&self) -> bool {
        self.left < LONGEST / 2
    }

    /// Takes no more steps until [`Self::allow`].
    pub fn end(&mut self) {
        self.left = 0;
        self.homes.fill(None);
    }

    pub fn allow(&mut self) {
        self.left = LONGEST;
    }

    /// Counts a sample in which steps may be `wanted`.
    pub fn advance(&mut self, wanted: bool) {
        for ((side, held), vague) in self.levels.iter_mut().zip(&self.vague) {
            match vague.filter(|_| wanted && self.left > 0) {
                None => (*side, *held) = (0.0, 0),
                Some(Vague { settling, .. }) if *held == 0 => {
                    *side = if *side == 0.0 { self.chance.sign(1) } else { -*side };
                    *held = (settling.clamp(HOLD.0, HOLD.1) as f64 * (0.5 + 2.0 * self.chance.share())) as usize;
                }
                Some(_) => *held -= 1,
            }
        }
        self.left -= usize::from(self.is_under_way());
    }

    /// Where a joint is to go in place of its reference. With no bounds, `span` is how far probing has moved it.
    pub fn goal(&self, joint: usize, reference: f64, mandate: &Mandate, span: f64) -> f64 {
        let side = self.levels[joint].0;
        if side == 0.0 {
            return reference;
        }
        let share = self.vague[joint].map_or(SIZE, |vague| SIZE.min(vague.reach / 2.0));
        let size = mandate.room(reference).map_or(span / 2.0, |room| share * room);
        reference + side * size.min(CLEARANCE * mandate.clearance(reference, side * f64::MAX))
    }
}

//! A question that a working plant must answer and that harms none: triplets of +, − −, +, which leave even a free
//! mass where it was, whatever the model says.

use super::balance::Agreement;
use crate::control::Reach;

/// The triplets' sizes, as shares of the range. Stiction gives way to the small ones, and so spares y the large.
const SIZES: [f64; 4] = [0.0625, 0.125, 0.25, 0.5];

#[derive(Clone, Copy, Debug)]
pub struct Challenge {
    /// The command that the triplets are made about, and the index of the first one's size.
    pub centre: f64,
    first: usize,
    /// What all the sizes are multiplied by.
    scale: f64,
    leg: usize,
    /// The most that a size times its leg may be. A larger triplet has shorter legs, and still breaks stiction.
    impulse: f64,
    /// The samples that a triplet takes with the wait for its answer, and those gone.
    round: usize,
    gone: usize,
    pub agreement: Agreement,
}

impl Challenge {
    /// All the sizes above the `tried` share of the range. The largest would take y `haste` times as fast as it may go.
    pub fn growing(centre: f64, scale: f64, (leg, haste): (usize, f64), delay: usize, tried: f64) -> Self {
        let first = SIZES.partition_point(|&size| scale * size <= tried).min(SIZES.len() - 1);
        let impulse = SIZES[SIZES.len() - 1] * leg as f64 / haste;
        Self { centre, first, scale, leg, impulse, round: delay + 6 * leg, gone: 0, agreement: Agreement::default() }
    }

    /// Takes a sample's shown and given command, and returns whether the challenge goes on.
    pub fn advance(&mut self, sides: [f64; 2]) -> bool {
        self.gone += 1;
        self.agreement.add(sides, (self.gone as f64).recip());
        self.first + self.gone / self.round < SIZES.len()
    }

    /// The size of the last triplet that is over, as a share of the range.
    pub fn unanswered(&self) -> f64 {
        (self.gone / self.round).checked_sub(1).map_or(0.0, |over| self.scale * SIZES[self.first + over])
    }

    /// The command before limits.
    pub fn command(&self, (low, high): Reach) -> Option<f64> {
        let share = SIZES.get(self.first + self.gone / self.round)?.min(self.impulse);
        let (size, leg) = (share * self.scale * (high - low), ((self.impulse / share) as usize).clamp(1, self.leg));
        // A limit that cut one side alone would leave a push behind. Near one, there is no other way to ask.
        let room = (high - self.centre).min(self.centre - low);
        let size = if room > size / 2.0 { size.min(room) } else { size };
        Some(self.centre + size * [1.0, -1.0, -1.0, 1.0].get(self.gone % self.round / leg).unwrap_or(&0.0))
    }
}

//! What a loop does when y resists its whole effort. An estimator takes an obstacle for a load, and would push against it
//! for ever and lunge when it gave way. So the loop backs off until the command stops falling, which shows the true load,
//! and then leans on the obstacle with little more than that.

use crate::control::Reach;
use std::f64::consts::{FRAC_PI_2, PI};

/// It leans with this share of the range. A step back that relieves the command by less has found the load.
const LEAN: f64 = 0.05;
/// A soft obstacle takes several steps back, and at most this many.
const MOST_STEPS: u32 = 6;

/// Where y was stopped, and how to back off from there.
#[derive(Clone, Copy, Debug)]
pub struct Contact {
    pub place: f64,
    /// One step of y towards the obstacle, and the ticks for that.
    pub step: f64,
    pub ticks: u32,
    /// The command's limits, and the change of it that spans the actuator's force.
    pub reach: Reach,
    pub range: f64,
    /// The sign of a push against the obstacle, what a step takes of it with nothing in the way, and what friction does.
    pub push: f64,
    pub spring: f64,
    pub slack: f64,
    /// If it is a servo: the command that would hold y at the place with nothing in the way.
    pub holding: Option<f64>,
}

#[derive(Clone, Copy, Debug, Default)]
pub enum Obstacle {
    #[default]
    Clear,
    /// The ticks so far, and the mean command at the end of the last step and of this one.
    Backing(Contact, u32, [f64; 2]),
    /// The furthest that the command may go, and the steps by which y may lie short of the place under that.
    Leaning(Contact, f64, f64),
    /// It has proved to be a load that takes nearly all of the command, and stays so until that eases.
    Load(Contact),
}

impl Contact {
    /// What is left of the command for pushing, as a share of the range.
    fn spare(&self, command: f64) -> f64 {
        let (low, high) = self.reach;
        (if self.push > 0.0 { high - command } else { command - low }) / self.range
    }

    /// The steps by which a value lies beyond the place.
    fn beyond(&self, value: f64) -> f64 {
        (value - self.place) / self.step
    }
}

impl Obstacle {
    pub fn meet(&mut self, contact: Contact) {
        if let Self::Clear = self {
            *self = Self::Backing(contact, 0, [f64::NAN, 0.0]);
        }
    }

    /// Whether it has taken the goal out of the reference's hands.
    #[inline]
    pub fn is_met(&self) -> bool {
        matches!(self, Self::Backing(..) | Self::Leaning(..))
    }

    #[inline]
    pub fn blocks(&self) -> bool {
        matches!(self, Self::Leaning(..))
    }

    /// The limits of the command, while they are narrower than the user's.
    #[inline]
    pub fn reach(&self) -> Option<Reach> {
        let ((low, high), way, most) = match *self {
            Self::Leaning(Contact { reach, push, .. }, most, _) => (reach, push, most),
            // A servo whose drive is off would otherwise be sent ever further back.
            Self::Backing(Contact { reach, push, spring, holding: Some(holding), .. }, ..) => {
                (reach, -push, holding - push * spring)
            }
            _ => return None,
        };
        Some(if way > 0.0 { (low, most.clamp(low, high)) } else { (most.clamp(low, high), high) })
    }

    /// Takes y_k, the reference and u_{k−1}, and gives the goal while the obstacle decides it.
    #[inline]
    pub fn goal(&mut self, output: f64, reference: f64, command: f64) -> Option<f64> {
        match *self {
            Self::Clear => return None,
            Self::Load(contact) if contact.spare(command) < 4.0 * LEAN => return None,
            Self::Backing(contact, gone, means) if contact.beyond(reference) > -f64::from(gone / contact.ticks + 1) => {
                return Some(self.back_off(contact, gone + 1, means, command));
            }
            Self::Leaning(contact, most, short)
                if contact.beyond(reference) > 0.0 && (output.is_nan() || contact.beyond(output) < 1.0) =>
            {
                // A y that falls away has more load than was found. Each further step gives it more to stop with.
                if contact.beyond(output) < -short {
                    *self = Self::Leaning(contact, most + contact.push * short * LEAN * contact.range, short + 1.0);
                }
                return Some(contact.place + contact.step * contact.beyond(reference).min(2.0));
            }
            _ => *self = Self::Clear,
        }
        None
    }

    /// Each step moves for half of its time, and measures the command in the last quarter.
    fn back_off(&mut self, contact: Contact, gone: u32, [before, mut mean]: [f64; 2], command: f64) -> f64 {
        let (steps, within, lean) = (gone / contact.ticks, gone % contact.ticks, LEAN * contact.range);
        mean += (command - mean) / f64::from(within.saturating_sub(3 * contact.ticks / 4).max(1));
        *self = Self::Backing(contact, gone, [before, mean]);
        if within + 1 == contact.ticks {
            let has_found_load = contact.push * (before - mean) < contact.spring + lean || steps + 1 >= MOST_STEPS;
            *self = match has_found_load {
                false => Self::Backing(contact, gone, [mean, 0.0]),
                true if contact.spare(mean) < 2.0 * LEAN => Self::Load(contact),
                true => {
                    let one_step_past =
                        f64::from(if contact.holding.is_some() { 2 } else { steps + 2 }) * contact.spring;
                    let most = mean + contact.push * (one_step_past + lean + contact.slack.min(2.0 * lean));
                    Self::Leaning(contact, most, f64::from(steps + 2))
                }
            };
        }
        let share = (PI * f64::from(within) / f64::from(contact.ticks)).min(FRAC_PI_2).sin().powi(2);
        contact.place - contact.step * (f64::from(steps) + share)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Backs off from y = 1 with a law that gives this command for each goal.
    fn backed_off(command: impl Fn(f64) -> f64) -> Obstacle {
        backed_off_with(0.0, command)
    }

    fn backed_off_with(spring: f64, command: impl Fn(f64) -> f64) -> Obstacle {
        let (mut obstacle, mut goal, reach) = (Obstacle::Clear, 1.0, (-10.0, 10.0));
        let (place, step, range, push) = (1.0, 0.1, 20.0, 1.0);
        obstacle.meet(Contact { place, step, ticks: 20, reach, range, push, spring, slack: 0.0, holding: None });
        while matches!(obstacle, Obstacle::Backing(..)) {
            goal = obstacle.goal(goal, 2.0, command(goal)).unwrap();
        }
        obstacle
    }

    #[test]
    fn it_leans_on_a_hard_or_a_soft_obstacle_with_little_more_than_the_load() {
        for stiffness in [1e4, 28.0] {
            let pushed = |goal: f64| 3.0 + (7.0 - stiffness * (1.0 - goal)).max(0.0);
            assert_eq!(backed_off(pushed).reach(), Some((-10.0, 4.0)));
        }
    }

    #[test]
    fn a_plant_that_settles_may_have_the_command_for_one_step_past_the_obstacle() {
        let (_, most) = backed_off_with(2.0, |goal| 20.0 * (goal - 1.0)).reach().unwrap();
        assert!((most - 3.0).abs() < 1e-9, "{most}");
    }

    #[test]
    fn a_load_keeps_the_whole_command_and_is_not_tried_again_until_it_eases() {
        let mut obstacle = backed_off(|goal| 9.0 + goal);
        assert!(obstacle.goal(1.0, 2.0, 10.0).is_none() && matches!(obstacle, Obstacle::Load(_)));
        assert!(obstacle.goal(1.0, 2.0, 0.0).is_none() && matches!(obstacle, Obstacle::Clear));
    }

    #[test]
    fn a_y_that_falls_away_soon_has_the_whole_command_again() {
        let mut obstacle = backed_off(|_| 3.0);
        let most = [0.9, 0.75, 0.65, 0.65, 0.55, 1.0].map(|output| {
            assert_eq!(obstacle.goal(output, 2.0, 4.0), Some(1.2));
            obstacle.reach().unwrap().1
        });
        assert_eq!(most, [4.0, 4.0, 7.0, 7.0, 10.0, 10.0]);
    }

    #[test]
    fn leaning_ends_when_y_gets_past_or_the_reference_comes_back() {
        for (output, reference, goal) in [(1.05, 2.0, Some(1.2)), (1.11, 2.0, None), (1.0, 0.9, None)] {
            let mut obstacle = backed_off(|_| 3.0);
            assert_eq!((obstacle.goal(output, reference, 4.0), obstacle.blocks()), (goal, goal.is_some()));
        }
    }
}

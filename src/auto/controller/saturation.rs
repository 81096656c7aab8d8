//! What becomes of a group's commands when some member cannot have the one that the law asks for.

use super::{Controller, Member};
use crate::control::Law;

/// Members that do not get the law's command are allowed for in turn, this many times.
pub const SWEEPS: usize = 4;

impl Member {
    fn takes_the_law(&self) -> bool {
        !(self.dropped || self.overruled)
    }
}

impl Controller {
    /// Turns the law's commands into those to ask for.
    pub(super) fn condition(&mut self) {
        self.sweep();
        if self.reverses_a_brake() {
            self.keep_direction();
            self.sweep();
        }
        // What a limit cuts off is still asked for, so that the watchdog sees it.
        for place in (0..self.model.commands).filter(|&place| !self.members[place].dropped) {
            self.steering.commands[place] -= self.room[place];
        }
    }

    fn law(&self) -> &Law {
        &self.plan.designs[self.design].law
    }

    /// A member's goal moves until the law would command what it really gets. The others' commands then allow for that
    /// (the conditioning of Hanus, Kinnaert and Henrotte, 1987). Leaves in the room what each command has gained.
    fn sweep(&mut self) {
        let Self { model, steering, room, .. } = self;
        let forward = &self.plan.designs[self.design].law.feedback.forward;
        room[..model.commands].fill(0.0);
        for place in (0..SWEEPS).flat_map(|_| 0..model.commands) {
            let (member, (low, high), command) =
                (&self.members[place], steering.reach[place], steering.commands[place]);
            let limited = if member.yields { command.max(low).min(high) } else { command };
            let cut = if member.takes_the_law() { limited } else { self.signals[model.outputs() + place] } - command;
            let shift = cut / forward[place][place];
            if shift.is_normal() {
                steering.commands.iter_mut().enumerate().for_each(|(j, command)| *command += shift * forward[j][place]);
                room[place] += cut;
            }
        }
    }

    /// A member's command as the law gave it, and the one that would hold the load that was fitted. The estimator's
    /// own load is no guide here, since it takes any sudden motion for one.
    fn asked_and_steady(&self, place: usize) -> (f64, f64) {
        let (Self { model, belief, steering, .. }, feedback) = (self, &self.law().feedback);
        let (steady, (low, high)) =
            (feedback.target(model, &self.offsets, &steering.known, model.outputs() + place), steering.reach[place]);
        (feedback.command(belief, &steering.goals, place), steady.max(low).min(high))
    }

    /// Whether a member that is cut short would be sped up by the others' commands, though the law means to brake it.
    fn reverses_a_brake(&self) -> bool {
        let Self { model, members, .. } = self;
        (0..model.commands).filter(|&row| self.room[row] != 0.0 && !members[row].overruled).any(|row| {
            let (speed, mut pushes) = (self.signals[row] - self.earlier[row], [0.0; 2]);
            if speed.abs() <= self.law().noise[row] {
                return false;
            }
            for terms in model.command_terms().chunk_by(|left, right| left.signal == right.signal) {
                let place = terms[0].signal - model.outputs();
                let gain: f64 = terms.iter().filter(|term| term.row == row).map(|term| term.value).sum();
                let (asked, steady) = self.asked_and_steady(place);
                pushes[0] += gain * (asked - steady);
                pushes[1] += gain * (self.steering.commands[place] - steady);
            }
            speed * pushes[0] < 0.0 && speed * pushes[1] > 0.0
        })
    }

    /// Shrinks all the commands alike towards the steady ones, until each is within its limits (Campo and Morari, 1990).
    /// This is not the rule, since one blocked member would then take all feedback from the others.
    fn keep_direction(&mut self) {
        let share = |place: usize| {
            let ((asked, steady), (low, high)) = (self.asked_and_steady(place), self.steering.reach[place]);
            (asked.max(low).min(high) - steady) / (asked - steady)
        };
        let own = (0..self.model.commands).filter(|&place| self.members[place].takes_the_law());
        let share = own.map(share).fold(1.0, f64::min);
        for place in 0..self.model.commands {
            let (asked, steady) = self.asked_and_steady(place);
            self.steering.commands[place] = steady + share * (asked - steady);
        }
    }
}

//! A plant that strays while it is probed is caught by a first law, which is dropped if it makes things worse.

use super::{Joint, Tuner, sensing::EVENT_NOISE};
use crate::auto::ramp::Ramp;
use crate::identify::batch::{DELAYS_IN_RECORD, FEWEST_ROWS};
use crate::plan::{Bounds, DETERMINED, Members, System};

/// While probing, an output is astray beyond these shares of the way to a bound, or of its excursion.
pub const ASTRAY: (f64, f64) = (0.4, 0.9);
/// Probing pauses at this share of the way to a bound, and whatever the model, y is caught at the second.
pub const NEAR_BOUND: (f64, f64) = (0.6, 0.8);
/// A silence is long from this many samples on, and a model misfits if its errors are this share of the answer wanted.
const LONG_SILENCE: usize = 20;
const MISFIT: f64 = 0.02;

/// Whether the last `pinned` samples, which had the whole command, have sent y away far faster than those before did.
/// `error` gives its distance from the goal so many samples ago. A law of the right sign can only slow a fall.
fn is_driven_away(error: impl Fn(usize) -> f64, pinned: usize, margin: f64) -> bool {
    let bend = |ago: usize| error(ago) - 2.0 * error(ago + pinned / 2) + error(ago + pinned / 2 * 2);
    error(0) > error(pinned) + margin && bend(0) > 2.0 * bend(pinned).max(0.0) + margin
}

impl Tuner {
    /// Whether an output has gone these shares of the way to a bound, or of its excursion.
    fn is_astray(&self, output: usize, (clearance, excursion): (f64, f64)) -> bool {
        let (channel, bounds) = (&self.channels[output], Bounds::of(&self.specifications, output));
        let joint = self.joints.get(output);
        let home = joint.map_or(channel.home, |joint| joint.probe.home);
        let goal =
            joint.filter(|_| self.specifications[output].has_baseline).map_or(home, |joint| joint.demand.reference);
        let from = channel.output.max(home.min(goal)).min(home.max(goal));
        let allowed = self.specifications.get(output).map_or(bounds.excursion(home), |own| own.excursion(home));
        let limit = (excursion * allowed).min(clearance * bounds.clearance(from, channel.output));
        (channel.output - from).abs() > limit.max(EVENT_NOISE * channel.noise.unwrap_or(0.0))
    }

    pub(super) fn any_astray(&self, members: Members, shares: (f64, f64)) -> bool {
        self.outputs(members).any(|output| self.is_astray(output, shares))
    }

    /// Whether a joint's model is too vague to tell its group's commands apart, takes a plant that rings for a
    /// mass, or misfits one whose long silence may be a delay that the record is too short to show.
    fn has_wrong_kind(&self, joint: usize) -> bool {
        let Some((controller, place)) = self.controller(joint) else { return true };
        let (estimate, probe) = (&controller.plan.system.rows[place].fit.estimate, &self.joints[joint].probe);
        let noise = 2.0 * self.channels[joint].noise.unwrap_or(0.0);
        let misfits =
            estimate.model.noise_variance.sqrt() > noise.max(MISFIT * probe.target(&self.specifications[joint]));
        let hidden = probe.silence > LONG_SILENCE && (estimate.samples as usize) < DELAYS_IN_RECORD * probe.silence;
        let is_indirect = self.channels.len() > self.joints.len();
        let is_guess = (estimate.samples as usize) < FEWEST_ROWS * controller.joints.len()
            || (!controller.plan.sound && (is_indirect || (controller.joints.len() > 1 && self.is_behind(joint, 0))));
        is_guess || (misfits && hidden) || (probe.is_ringing() && estimate.doubt.is_some())
    }

    /// Whether the group's law is a greater risk than to wait for a better one, which a plant that topples cannot do.
    /// A law for the wrong kind of plant is the last resort. Where other joints push too, a gain that is in doubt may
    /// have the wrong sign, so its law is used for a bound's sake and not for the excursion's.
    pub(super) fn is_premature(&self, members: Members) -> bool {
        let system = self.controller(members.first()).map(|(own, _)| &own.plan.system);
        let is_within = |share: f64| !self.any_astray(members, (share, f64::INFINITY));
        let is_in_doubt = system.is_some_and(|system| system.rows.iter().any(|row| row.response >= DETERMINED));
        !system.is_some_and(System::topples)
            && ((members.iter().any(|joint| self.has_wrong_kind(joint)) && is_within(NEAR_BOUND.1))
                || (is_in_doubt && self.joints.len() > 1 && is_within(ASTRAY.0)))
    }

    /// Lets the group's law hold all its members, if it has one and any of them needs that.
    pub(super) fn catch(&mut self, slot: usize) {
        let (group, members) = (&self.groups[slot], self.groups[slot].members);
        let has_law = group.controller.as_ref().is_some_and(|controller| controller.design().is_some());
        let is_unbounded = |index: usize| {
            let (own, joint) = (&self.specifications[index], &self.joints[index]);
            own.excursion(joint.probe.home).is_infinite() && !own.has_baseline && joint.heard.sound
        };
        // The user's own law is surer of keeping the plant up than one from a few samples.
        let needed = match self.specifications[slot].is_propped && self.is_behind(slot, 0) {
            true => self.any_astray(members, (NEAR_BOUND.1, f64::INFINITY)),
            false => members.iter().any(is_unbounded) || self.any_astray(members, ASTRAY),
        };
        let is_held = members.iter().any(|joint| self.joints[joint].held.is_some());
        if is_held || (needed && has_law && !self.is_premature(members)) {
            let samples = group.dwell() / 2;
            for (index, joint) in
                self.joints.iter_mut().enumerate().filter(|(_, j)| j.group == slot && j.held.is_none())
            {
                let own = &self.specifications[index];
                // A command that can only push one way cannot probe about the place where it rests.
                let goal = match joint.probe.is_one_sided(own) {
                    true => self.channels[index].output,
                    false if own.has_baseline => joint.demand.reference,
                    false => joint.probe.home,
                };
                (joint.held, joint.approach) = (Some(goal), Ramp::new(self.channels[index].output - goal, samples));
                joint.probe.give_way(goal);
            }
        }
    }

    /// Has the law bring the members to where they are held, if they are.
    pub(super) fn hold(&mut self, slot: usize) {
        self.groups[slot].members.iter().for_each(|joint| _ = self.joints[joint].approach.advance());
        self.steer(slot, |joint| Some(joint.held? + joint.approach.remainder()));
    }

    /// Whether a joint's whole command drives y away, or has brought it no nearer in the time of a move.
    fn is_made_worse(&self, index: usize) -> bool {
        let (Joint { pinned, held, .. }, channel) = (&self.joints[index], &self.channels[index]);
        let Some((goal, oldest)) = held.zip(channel.history.len().checked_sub(1)) else { return false };
        let error = |ago: usize| (channel.output - goal).signum() * (channel.history.ago(ago.min(oldest)).0 - goal);
        let (noise, far) = (EVENT_NOISE * channel.noise.unwrap_or(0.0), self.specifications[index].excursion(goal));
        // Another joint's whole command may be what moves it.
        let is_to_blame = self.joints.iter().enumerate().all(|(other, joint)| other == index || joint.pinned.0 == 0);
        (pinned.0 > self.group(index).dwell() && error(0) > error(pinned.0).max(far) - noise)
            || (is_to_blame && is_driven_away(error, pinned.1.unsigned_abs(), noise.max(far / 2.0)))
    }

    /// Drops a law that makes things worse. The next fit has its push to go by.
    pub(super) fn doubt_catch(&mut self, slot: usize) {
        let members = self.groups[slot].members;
        for index in members.iter() {
            let (joint, (low, high)) = (&mut self.joints[index], self.specifications[index].reach());
            let side = isize::from(joint.decision.0 >= high) - isize::from(joint.decision.0 <= low);
            let (either, one) = joint.pinned;
            joint.pinned = (if side == 0 { 0 } else { either + 1 }, side + if side == one.signum() { one } else { 0 });
        }
        // A plant that must lean first does go the wrong way.
        let is_direct = self.groups[slot].controller.as_ref().is_some_and(|own| !own.plan.system.is_entangled);
        if is_direct && members.iter().any(|joint| self.is_made_worse(joint)) {
            for joint in self.joints.iter_mut().filter(|joint| joint.group == slot) {
                (joint.held, joint.pinned, joint.decision.0, joint.heard.sound) = (None, (0, 0), f64::NAN, false);
            }
            self.groups[slot].setbacks += 1;
            self.retired.0.extend(self.groups[slot].controller.take());
            self.plan_anew(slot);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// y falls from rest for 40 samples, and a push adds this multiple of its acceleration in the last 16.
    fn is_blamed(push: f64) -> bool {
        let fallen = |samples: f64| 1e-3 * samples.max(0.0).powi(2);
        is_driven_away(|ago| fallen(40.0 - ago as f64) + push * fallen(16.0 - ago as f64), 16, 0.05)
    }

    #[test]
    fn only_a_push_that_quickens_a_fall_is_blamed_for_it() {
        assert_eq!([-3.0, -0.5, 0.0, 3.0].map(is_blamed), [false, false, false, true]);
    }
}

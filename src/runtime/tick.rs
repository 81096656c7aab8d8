//! The real-time thread's side.

use super::{Runtime, control::Control};
use crate::pipeline::{Mode, Robot};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::TryLockError;
use std::sync::atomic::Ordering::SeqCst;

/// What one tick is given. NaN is a value that is missing.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sample<'a> {
    /// In nanoseconds, on the clock that stamps trajectories.
    pub time: i64,
    /// One for each joint.
    pub outputs: &'a [f64],
    /// None, or as [`Robot::tick`] takes them.
    pub inputs: &'a [f64],
    /// None, or one for each joint. A reference lasts until the next.
    pub references: &'a [f64],
}

/// Why a tick was not made.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refusal {
    /// An array has the wrong length.
    Lengths,
    /// Two threads have ticked at once.
    Concurrent,
    /// Some part has panicked.
    Fault,
}

impl Refusal {
    /// The cause and the cure.
    pub fn text(self) -> &'static str {
        match self {
            Self::Lengths => {
                "an array has the wrong length: give an output and a command for each joint, and all or none of the \
                 references and of the inputs"
            }
            Self::Concurrent => "another thread is in a tick: tick from one thread only",
            Self::Fault => "there has been an internal fault, so the safe commands apply: create the controller anew",
        }
    }
}

/// What the tick keeps for when it cannot have the robot.
pub struct Standby {
    joints: usize,
    inputs: usize,
    /// The last commands and the safe ones. Both are NaN for a joint that is not under control.
    commands: [f64; Robot::MAX_JOINTS],
    safe: [f64; Robot::MAX_JOINTS],
    /// The references that no tick has taken.
    references: [f64; Robot::MAX_JOINTS],
    /// The time until which the last commands may be repeated.
    deadline: i64,
}

impl Standby {
    pub fn new(control: &Control) -> Self {
        let (joints, blank) = (control.config.joints.len(), [f64::NAN; Robot::MAX_JOINTS]);
        let inputs = joints + control.config.further_signals().count();
        let mut standby = Self { joints, inputs, commands: blank, safe: blank, references: blank, deadline: i64::MIN };
        standby.take_commands(&control.robot, false);
        standby
    }

    /// A joint that has just left control gets its safe command once more.
    fn take_commands(&mut self, robot: &Robot, has_ticked: bool) {
        for (index, joint) in robot.joints().iter().enumerate() {
            let (command, safe) = (&mut self.commands[index], &mut self.safe[index]);
            if joint.settings().mode != Mode::Control {
                *command = std::mem::replace(safe, f64::NAN);
                continue;
            }
            *safe = joint.safe_command();
            if has_ticked {
                *command = robot.ticks()[index].command;
            } else if !joint.is_enabled() || command.is_nan() {
                *command = *safe;
            }
        }
    }
}

impl Runtime {
    /// Takes a sample and gives each joint's command, or NaN if it is to be sent none. If it refuses, the commands are
    /// the safe ones, as far as they are known.
    pub fn tick(&self, sample: &Sample, commands: &mut [f64]) -> Result<(), Refusal> {
        commands.fill(f64::NAN);
        let mut standby = self.standby.try_lock().map_err(|_| Refusal::Concurrent)?;
        let (standby, joints) = (&mut *standby, commands.len());
        let fits = [joints, sample.outputs.len()] == [standby.joints; 2]
            && [0, joints].contains(&sample.references.len())
            && [0, standby.inputs].contains(&sample.inputs.len());
        let step = AssertUnwindSafe(|| if fits { self.step(sample, standby) } else { Err(Refusal::Lengths) });
        let outcome = catch_unwind(step).unwrap_or(Err(Refusal::Fault));
        let given = if outcome == Ok(true) { &standby.commands } else { &standby.safe };
        commands.iter_mut().zip(given).for_each(|(command, given)| *command = *given);
        outcome.map(drop)
    }

    /// Returns whether the standby's commands are fit to be sent.
    fn step(&self, sample: &Sample, standby: &mut Standby) -> Result<bool, Refusal> {
        let shared = &self.shared;
        let news = standby.references.iter_mut().zip(sample.references).filter(|(_, new)| !new.is_nan());
        news.for_each(|(pending, new)| *pending = *new);
        let control = shared.control.try_lock();
        shared.last_tick.store(shared.started.elapsed().as_nanos() as u64, SeqCst);
        let mut control = match control {
            Ok(control) => control,
            Err(TryLockError::WouldBlock) => return Ok(sample.time <= standby.deadline && shared.enabled.load(SeqCst)),
            Err(TryLockError::Poisoned(_)) => return Err(Refusal::Fault),
        };
        if shared.was_disabled.swap(false, SeqCst) {
            control.enable(false);
            standby.references.fill(f64::NAN);
            standby.references[..sample.references.len()].copy_from_slice(sample.references);
        }
        let is_due = control.keep_time(sample.time, sample.inputs);
        control.enable(shared.enabled.load(SeqCst));
        if is_due {
            control.tick(sample.outputs, sample.inputs, &mut standby.references[..standby.joints]);
            standby.references.fill(f64::NAN);
            standby.deadline = sample.time.saturating_add((control.timeout * 1e9) as i64);
        }
        standby.take_commands(&control.robot, is_due);
        if let Ok(mut snapshot) = shared.snapshot.try_lock() {
            control.report(&mut snapshot);
        }
        let wants_plan = control.robot.wants_plan();
        drop(control);
        if wants_plan {
            self.planner.call();
        }
        Ok(true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One loop at 100 Hz whose baseline law gives 2 for a y of −1, and whose safe command is 0.25.
    fn runtime() -> Runtime {
        let parameters = "{mode: control, command: {min: -5, max: 5, safe: 0.25}, baseline: {kp: 2, offset: 0}, \
                          excitation.amplitude: 0}";
        Runtime::new(parameters, "").unwrap()
    }

    fn tick(runtime: &Runtime, number: i64, output: f64, references: &[f64]) -> (Result<(), Refusal>, f64) {
        let (sample, mut commands) =
            (Sample { time: number * 10_000_000, outputs: &[output], inputs: &[], references }, [0.0]);
        (runtime.tick(&sample, &mut commands), commands[0])
    }

    #[test]
    fn while_the_robot_is_borrowed_the_commands_are_repeated_until_the_time_out() {
        let runtime = runtime();
        assert_eq!(tick(&runtime, 0, -1.0, &[]), (Ok(()), 2.0));
        let borrowed = runtime.shared.control.lock().unwrap();
        assert_eq!(tick(&runtime, 1, 0.0, &[1.5]), (Ok(()), 2.0));
        drop(borrowed);
        assert_eq!(tick(&runtime, 2, 0.0, &[]), (Ok(()), 3.0), "the reference has waited");
        assert_eq!(runtime.snapshot().missed_ticks, 1);
        let _borrowed = runtime.shared.control.lock().unwrap();
        assert_eq!([12, 13].map(|number| tick(&runtime, number, 0.0, &[]).1), [3.0, 0.25]);
    }

    #[test]
    fn a_drive_that_is_off_gets_the_safe_command_at_once_though_the_robot_is_borrowed() {
        let runtime = runtime();
        assert_eq!(tick(&runtime, 0, -1.0, &[]).1, 2.0);
        let _borrowed = runtime.shared.control.lock().unwrap();
        runtime.enable(false);
        assert_eq!(tick(&runtime, 1, -1.0, &[]).1, 0.25);
    }

    #[test]
    fn the_state_shows_a_drive_that_is_off_with_no_further_tick() {
        let runtime = runtime();
        assert_eq!(tick(&runtime, 0, -1.0, &[]).1, 2.0);
        runtime.enable(false);
        assert_eq!(runtime.snapshot().status.state, crate::pipeline::State::Disabled);
    }

    #[test]
    fn after_a_panic_every_tick_is_refused_with_the_safe_command() {
        let runtime = runtime();
        assert_eq!(tick(&runtime, 0, -1.0, &[]).1, 2.0);
        assert!(catch_unwind(AssertUnwindSafe(|| runtime.shared.borrow(|_| panic!("a test's fault")))).is_err());
        assert_eq!(tick(&runtime, 1, -1.0, &[]), (Err(Refusal::Fault), 0.25));
        assert!(runtime.reset().unwrap_err().to_string().contains("internal fault"));
    }

    #[test]
    fn a_joint_that_leaves_control_gets_its_safe_command_and_then_none() {
        let runtime = runtime();
        assert_eq!(tick(&runtime, 0, -1.0, &[]).1, 2.0);
        runtime.set_parameters("mode: observe").unwrap();
        assert_eq!(tick(&runtime, 1, -1.0, &[]).1, 0.25);
        assert!(tick(&runtime, 2, -1.0, &[]).1.is_nan());
    }
}

//! The functions. A caller's pointer is NULL or valid for the call, and for as many elements as it says.

use crate::types::*;
use anyhow::{Context, Result, anyhow, ensure};
use armax_lqg::runtime::{GoalTolerances, JointTolerance, Refusal, Runtime, Sample, Trajectory};
use std::ffi::{CStr, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

const NO_CONTROLLER: &str = "the controller is NULL: pass what armax_lqg_create returned";

/// None if the pointer is NULL and the count is not 0.
unsafe fn slice<'a, T>(start: *const T, count: usize) -> Option<&'a [T]> {
    match count {
        0 => Some(&[]),
        _ if start.is_null() || count > isize::MAX as usize / size_of::<T>() => None,
        _ => Some(unsafe { std::slice::from_raw_parts(start, count) }),
    }
}

unsafe fn array<'a, T>(start: *const T, count: usize, name: &str) -> Result<&'a [T]> {
    unsafe { slice(start, count) }.with_context(|| format!("{name} does not have {count} elements: is it NULL?"))
}

/// NULL is an empty text.
unsafe fn text<'a>(start: *const c_char, name: &str) -> Result<&'a str> {
    let text = if start.is_null() { c"" } else { unsafe { CStr::from_ptr(start) } };
    text.to_str().ok().with_context(|| format!("{name} is not UTF-8"))
}

/// Writes a result where the caller wants it, if anywhere. That memory need not be initialised.
unsafe fn give<T>(place: *mut T, value: T) {
    if !place.is_null() {
        unsafe { place.write(value) }
    }
}

/// Does some work, and turns its error or its panic into the caller's text.
unsafe fn guarded<T>(error: *mut ArmaxLqgText, work: impl FnOnce() -> Result<T>) -> Option<T> {
    let outcome = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(anyhow!("internal fault")));
    outcome.map_err(|cause| unsafe { give(error, format!("{cause:#}").as_str().into()) }).ok()
}

unsafe fn with(
    controller: *const ArmaxLqg,
    error: *mut ArmaxLqgText,
    work: impl FnOnce(&Runtime) -> Result<()>,
) -> bool {
    unsafe { guarded(error, || work(&controller.as_ref().context(NO_CONTROLLER)?.0)) }.is_some()
}

/// The same for work that fills a structure.
unsafe fn read<T>(
    controller: *const ArmaxLqg,
    place: *mut T,
    error: *mut ArmaxLqgText,
    work: impl FnOnce(&Runtime) -> Result<T>,
) -> bool {
    let fill = |runtime: &Runtime| {
        ensure!(!place.is_null(), "the place for the result is NULL");
        work(runtime).map(|value| unsafe { give(place, value) })
    };
    unsafe { with(controller, error, fill) }
}

unsafe fn trajectory_from(given: &ArmaxLqgTrajectory) -> Result<Trajectory> {
    let numbers = |list: &ArmaxLqgNumbers| unsafe { array(list.values, list.count, "a point's array") }.map(Vec::from);
    let point = |ArmaxLqgPoint { time_from_start, positions, velocities, accelerations }: &ArmaxLqgPoint| {
        ensure!(time_from_start.is_finite(), "time_from_start must be finite");
        Ok((*time_from_start, [numbers(positions)?, numbers(velocities)?, numbers(accelerations)?]))
    };
    let name = |&name: &*const c_char| unsafe { text(name, "a joint's name") }.map(String::from);
    Ok(Trajectory {
        stamp: given.stamp,
        names: unsafe { array(given.joint_names, given.joint_count, "joint_names") }?
            .iter()
            .map(name)
            .collect::<Result<_>>()?,
        points: unsafe { array(given.points, given.point_count, "points") }?
            .iter()
            .map(point)
            .collect::<Result<_>>()?,
    })
}

unsafe fn tolerances_from(given: &ArmaxLqgTolerances) -> Result<GoalTolerances> {
    let one = |own: &ArmaxLqgTolerance| -> Result<JointTolerance> {
        Ok((unsafe { text(own.name, "a tolerance's name") }?.into(), [own.position, own.velocity]))
    };
    let list =
        |start, count| unsafe { array(start, count, "a list of tolerances") }?.iter().map(one).collect::<Result<_>>();
    Ok(GoalTolerances {
        path: list(given.path, given.path_count)?,
        goal: list(given.goal, given.goal_count)?,
        time: given.goal_time,
    })
}

/// Returns a controller, or NULL. `parameters` is the text of the node's parameter file, or only its `name: value`
/// pairs. Its topics are not used, but `sensor.field` says what y is. `urdf` is a URDF's text, or NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn armax_lqg_create(
    parameters: *const c_char,
    urdf: *const c_char,
    error: *mut ArmaxLqgText,
) -> *mut ArmaxLqg {
    let created = unsafe { guarded(error, || Runtime::new(text(parameters, "parameters")?, text(urdf, "urdf")?)) };
    created.map_or(std::ptr::null_mut(), |runtime| Box::into_raw(Box::new(ArmaxLqg(runtime))))
}

/// Frees the controller, once no other call is under way. It refuses only a save that `model.save_on_shutdown` asks
/// for, and frees it then too. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn armax_lqg_destroy(controller: *mut ArmaxLqg, error: *mut ArmaxLqgText) -> bool {
    controller.is_null() || unsafe { guarded(error, || Box::from_raw(controller).0.shut_down()) }.is_some()
}

/// Takes a sample, and writes each joint's command. NaN is no command: the joint is only observed, or its driver takes
/// positions and none is known. If it refuses, it writes the safe commands as far as it can.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn armax_lqg_tick(
    controller: *const ArmaxLqg,
    sample: *const ArmaxLqgSample,
    commands: *mut f64,
    command_count: usize,
    error: *mut ArmaxLqgText,
) -> bool {
    // The commands are made apart, since the caller's array may be one of the sample's too.
    let mut made = [f64::NAN; ARMAX_LQG_MAX_JOINTS];
    let count = if commands.is_null() { 0 } else { command_count.min(made.len()) };
    let numbers = |list: &ArmaxLqgNumbers| unsafe { slice(list.values, list.count) };
    let sample = unsafe { sample.as_ref() }.filter(|_| count == command_count).and_then(|own| {
        let (outputs, inputs, references) = (numbers(&own.outputs)?, numbers(&own.inputs)?, numbers(&own.references)?);
        Some(Sample { time: own.time, outputs, inputs, references })
    });
    let outcome = unsafe { controller.as_ref() }.ok_or(NO_CONTROLLER).and_then(|ArmaxLqg(runtime)| {
        runtime.tick(&sample.unwrap_or_default(), &mut made[..count]).map_err(Refusal::text)
    });
    made[..count].iter().enumerate().for_each(|(joint, &command)| unsafe { commands.add(joint).write(command) });
    outcome.map_err(|cause| unsafe { give(error, cause.into()) }).is_ok()
}

/// Says whether the drive is on, as `enable.topic` does. While it is not, ticks give the safe commands, and need not be
/// made. Once it is again, the robot holds where it then is. It starts on, unless the parameters name that topic.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn armax_lqg_enable(controller: *const ArmaxLqg, enabled: bool) {
    unsafe { controller.as_ref() }.inspect(|ArmaxLqg(runtime)| runtime.enable(enabled));
}

/// For a simulator that outruns the clock, after each tick: waits for the planner. Every run then gives the same
/// commands, and the same as `armax-lqg pipe`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn armax_lqg_wait_for_plans(controller: *const ArmaxLqg) {
    unsafe { controller.as_ref() }.inspect(|ArmaxLqg(runtime)| runtime.wait_for_plans());
}

/// Follows a trajectory in place of the present one, or refuses it and changes nothing. With `tolerances` it is checked
/// and judged as a goal of the action, and with NULL as a message on the topic. Its number goes to `goal` and any
/// warning to `error`, unless those are NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn armax_lqg_follow(
    controller: *const ArmaxLqg,
    trajectory: *const ArmaxLqgTrajectory,
    tolerances: *const ArmaxLqgTolerances,
    goal: *mut u64,
    error: *mut ArmaxLqgText,
) -> bool {
    let follow = |runtime: &Runtime| unsafe {
        let trajectory = trajectory_from(trajectory.as_ref().context("the trajectory is NULL")?)?;
        let tolerances = tolerances.as_ref().map(|given| tolerances_from(given)).transpose()?;
        let accepted = runtime.follow(&trajectory, tolerances.as_ref())?;
        give(goal, accepted.number);
        give(error, accepted.warning.unwrap_or_default().as_str().into());
        Ok(())
    };
    unsafe { with(controller, error, follow) }
}

/// Brings the trajectory with this number to a smooth stop, if it is still being followed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn armax_lqg_cancel(controller: *const ArmaxLqg, goal: u64, error: *mut ArmaxLqgText) -> bool {
    unsafe { with(controller, error, |runtime| runtime.cancel(goal)) }
}

/// Reads the joints' names and interfaces.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn armax_lqg_read_layout(
    controller: *const ArmaxLqg,
    layout: *mut ArmaxLqgLayout,
    error: *mut ArmaxLqgText,
) -> bool {
    unsafe { read(controller, layout, error, |runtime| Ok(runtime.into())) }
}

/// Reads the state and the latest trajectory's progress. It never holds up a tick, so poll it as often as you like.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn armax_lqg_read_status(
    controller: *const ArmaxLqg,
    status: *mut ArmaxLqgStatus,
    error: *mut ArmaxLqgText,
) -> bool {
    unsafe { read(controller, status, error, |runtime| Ok(runtime.into())) }
}

/// Says why the robot is in its state, with what has been found or what to do.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn armax_lqg_describe(
    controller: *const ArmaxLqg,
    description: *mut ArmaxLqgText,
    error: *mut ArmaxLqgText,
) -> bool {
    unsafe { read(controller, description, error, |runtime| Ok(runtime.describe()?.as_str().into())) }
}

/// Reads the model of a joint, counted from 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn armax_lqg_read_model(
    controller: *const ArmaxLqg,
    joint: usize,
    model: *mut ArmaxLqgModel,
    error: *mut ArmaxLqgText,
) -> bool {
    unsafe { read(controller, model, error, |runtime| runtime.learned(joint).map(Into::into)) }
}

/// Applies the parameters in a text like armax_lqg_create's, whole or not at all. Those that it leaves out stay.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn armax_lqg_set_parameters(
    controller: *const ArmaxLqg,
    parameters: *const c_char,
    error: *mut ArmaxLqgText,
) -> bool {
    unsafe { with(controller, error, |runtime| runtime.set_parameters(text(parameters, "parameters")?)) }
}

/// Writes the model file to `path`, or to `model.save_path` if that is NULL. A better model's file is left alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn armax_lqg_save(
    controller: *const ArmaxLqg,
    path: *const c_char,
    error: *mut ArmaxLqgText,
) -> bool {
    let path = || unsafe { text(path, "path") }.map(|path| (!path.is_empty()).then(|| Path::new(path)));
    unsafe { with(controller, error, |runtime| runtime.save(path()?)) }
}

/// Forgets the model and any trip, and learns again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn armax_lqg_reset(controller: *const ArmaxLqg, error: *mut ArmaxLqgText) -> bool {
    unsafe { with(controller, error, Runtime::reset) }
}

/// Ends a trip.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn armax_lqg_resume(controller: *const ArmaxLqg, error: *mut ArmaxLqgText) -> bool {
    unsafe { with(controller, error, Runtime::resume) }
}

/// Stops or restarts learning and the dither.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn armax_lqg_freeze(controller: *const ArmaxLqg, frozen: bool, error: *mut ArmaxLqgText) -> bool {
    unsafe { with(controller, error, |runtime| runtime.freeze(frozen)) }
}

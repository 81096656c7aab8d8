//! The ROS 2 nodes: thin shells around the pipeline.
//!
//! One thread spins r2r, ticks and answers services, so a change always falls between two ticks.
//! Others do what could block or take long: signals and file work, standard error, planning, and trajectories.

#[cfg(feature = "action")]
mod action;
mod arguments;
mod background;
mod clock;
mod control_loop;
mod description;
mod desk;
mod diagnostics;
mod encoders;
mod feeds;
mod graph;
mod inlet;
mod link;
mod logging;
mod machine;
mod mailbox;
mod messages;
mod options;
mod outlets;
mod parameter_services;
mod planner;
mod plant;
mod problems;
mod rig;
mod robot_rig;
mod services;
mod setpoints;
mod telemetry;
mod tour;
mod trajectories;
mod watcher;

use crate::config::Config;
use crate::config::sources::{NODE_NAME, Reading};
use crate::runtime::Realtime;
use anyhow::{Context, Result};
use arguments::Arguments;
use background::Background;
use control_loop::ControlLoop;
use mailbox::Mailbox;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::ExitCode;
use std::time::{Duration, Instant};

const INTERNAL_FAULT: u8 = 1;
const BAD_INPUT: u8 = 2;
/// The longest wait for a message, and so for noticing a signal.
const LONGEST_WAIT: Duration = Duration::from_millis(50);
/// While ticks come faster than this, services and logs are seen to only this often.
const CHORE_PERIOD: Duration = Duration::from_millis(4);
/// How often to look for publishers that latch.
const LOOK_PERIOD: Duration = Duration::from_millis(200);
const REPORT_PERIOD: Duration = Duration::from_secs(1);
/// Time for the last messages to leave before the process ends.
const LINGER: Duration = Duration::from_millis(200);

/// Work that comes round.
struct Rota {
    period: Duration,
    next: Instant,
}

impl Rota {
    fn every(period: Duration) -> Self {
        Self { period, next: Instant::now() + period }
    }

    /// If so, the work is taken to be done now.
    fn is_due(&mut self) -> bool {
        let due = Instant::now() >= self.next;
        if due {
            *self = Self::every(self.period);
        }
        due
    }
}

/// r2r panics if rcl refuses the arguments. rcl has said why by then.
fn start_ros() -> Result<r2r::Context> {
    let hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(|_| {}));
    let context = catch_unwind(r2r::Context::create);
    std::panic::set_hook(hook);
    Ok(context.ok().context("a name in them is not valid")??)
}

/// Starts a node of this name, and hands it to `run`.
fn start(name: &str, run: fn(r2r::Node, Arguments, Background) -> Result<ExitCode>) -> ExitCode {
    let started = || {
        let Some(arguments) = Arguments::of_process()? else { return Ok(ExitCode::SUCCESS) };
        let background = Background::start()?;
        let context = start_ros().context("ROS did not start: check the arguments after --ros-args")?;
        let node = r2r::Node::create(context, name, "")
            .context("the node could not be created: check its name and namespace")?;
        run(node, arguments, background)
    };
    started().unwrap_or_else(|error| {
        // Warnings that explain the error may still be on their way to the terminal.
        std::thread::sleep(LINGER);
        eprintln!("error: {error:#}");
        BAD_INPUT.into()
    })
}

/// Runs the controller node on the process's arguments.
pub fn main() -> ExitCode {
    start(NODE_NAME, run)
}

/// Runs the simulated plant on the process's arguments.
pub fn plant_main() -> ExitCode {
    start("armax_lqg_plant", plant::run)
}

/// Runs the Gazebo rigs' helper on the process's arguments.
pub fn rig_main() -> ExitCode {
    start("armax_lqg_rig", rig::run)
}

fn run(mut node: r2r::Node, arguments: Arguments, background: Background) -> Result<ExitCode> {
    let name = node.fully_qualified_name()?;
    let level = arguments.log_level(node.logger());
    let mut rosout = logging::Rosout::start(&mut node, level)?;

    let reading = Reading::of(&arguments.sources, &name)?;
    reading.warnings.iter().for_each(|warning| log::warn!("{warning}"));
    let (config, stored) = Config::load(reading.parameters.clone(), &name)?;
    let graph = graph::Graph::new(&node, &arguments.remaps)?;
    let mut control = ControlLoop::new(&mut node, graph, config, stored, arguments.observe_only)?;
    let mut parameters = parameter_services::ParameterServices::new(&mut node, &control)?;
    let mut services = services::Services::new(&mut node, &background, arguments.sources, reading)?;
    let mut diagnostics = diagnostics::Diagnostics::new(&mut node)?;
    diagnostics.keep_saying(Realtime::of(&control.config.parameters).enter());

    let spun = catch_unwind(AssertUnwindSafe(|| {
        let (mut chores, mut looks, mut reports) =
            (Rota::every(CHORE_PERIOD), Rota::every(LOOK_PERIOD), Rota::every(REPORT_PERIOD));
        let mut served = true;
        while !background.stop_requested() {
            let ticked =
                control.turn(&mut node, if served && !services.is_busy() { LONGEST_WAIT } else { CHORE_PERIOD });
            served = chores.is_due() || !ticked;
            if !served {
                continue;
            }
            parameters.serve(&mut control);
            services.serve(&mut control, &mut parameters);
            control.take_description();
            if looks.is_due() {
                control.look_around(&mut node);
            }
            if reports.is_due() {
                diagnostics.report(&node, &control);
                control.publish_model();
            }
            rosout.flush(|| control.clock.stamp());
        }
    }));
    control.send_safe();
    control.orders.shut_down(&control.config);
    while control.outlets.repeat(|| control.clock.stamp()) {
        std::thread::sleep(outlets::REPEAT_PERIOD);
    }
    match spun {
        Ok(()) => services.shut_down(&control),
        Err(_) => log::error!("stopping after an internal fault"),
    }
    rosout.flush(|| control.clock.stamp());
    drop(control.orders);
    std::thread::sleep(LINGER);
    Ok(if spun.is_ok() { ExitCode::SUCCESS } else { INTERNAL_FAULT.into() })
}

//! ~/reload, ~/save, ~/reset, ~/freeze and ~/resume.

use super::{Mailbox, background::Background, control_loop::ControlLoop, parameter_services::ParameterServices};
use super::{mailbox::answer, watcher::Watcher};
use crate::config::sources::{Reading, Source};
use crate::config::{ModelFile, Value, table};
use anyhow::{Result, anyhow, ensure};
use futures::FutureExt;
use r2r::std_srvs::srv::{SetBool, Trigger};
use r2r::{QosProfile, ServiceRequest};
use std::collections::VecDeque;
use std::path::PathBuf;
use std::time::{Duration, Instant};
use tokio::task::JoinHandle;

/// On shutting down, a file is given this long.
const DISK_PATIENCE: Duration = Duration::from_secs(4);
/// Requests beyond this many are refused while file work is under way.
const LONGEST_QUEUE: usize = 32;

type Call = ServiceRequest<Trigger::Service>;

/// Logs how an action went, and tells the caller if there is one.
fn conclude(action: &str, call: Option<Call>, outcome: Result<String>) {
    let (success, message) = (outcome.is_ok(), outcome.unwrap_or_else(|error| format!("{error:#}")));
    if success {
        log::info!("{action}: {message}")
    } else {
        log::warn!("{action} failed: {message}")
    }
    answer(call, |_| Trigger::Response { success, message });
}

#[derive(Clone, Copy)]
enum Task {
    Reload,
    Save,
}

enum Finished {
    Read(Result<Reading>),
    Saved(Result<String>),
}

/// The saving of the present model, to be run on any thread.
fn saving(control: &ControlLoop) -> impl FnOnce() -> Result<String> + use<> {
    let path = PathBuf::from(control.config.parameters.text(table::MODEL_SAVE_PATH));
    let (learned, config) = (ModelFile::of(&control.robot, &control.config), control.config.clone());
    move || {
        learned.save_over(&path, &config)?;
        Ok(format!("wrote {}", path.display()))
    }
}

pub struct Services {
    reload: Mailbox<Call>,
    save: Mailbox<Call>,
    reset: Mailbox<Call>,
    resume: Mailbox<Call>,
    freeze: Mailbox<ServiceRequest<SetBool::Service>>,
    background: Background,
    /// File work is done one task at a time, in order.
    queue: VecDeque<(Task, Option<Call>)>,
    running: Option<(JoinHandle<Finished>, Option<Call>)>,
    sources: Vec<Source>,
    /// What the files said when they were last read.
    reading: Reading,
    watcher: Watcher,
}

impl Services {
    pub fn new(node: &mut r2r::Node, background: &Background, sources: Vec<Source>, reading: Reading) -> Result<Self> {
        let mut trigger = |name: &str| node.create_service(name, QosProfile::services_default()).map(Mailbox::new);
        Ok(Self {
            reload: trigger("~/reload")?,
            save: trigger("~/save")?,
            reset: trigger("~/reset")?,
            resume: trigger("~/resume")?,
            freeze: Mailbox::new(node.create_service("~/freeze", QosProfile::services_default())?),
            background: background.clone(),
            queue: VecDeque::new(),
            running: None,
            watcher: Watcher::start(&sources)?,
            sources,
            reading,
        })
    }

    pub fn is_busy(&self) -> bool {
        self.running.is_some()
    }

    pub fn serve(&mut self, control: &mut ControlLoop, parameters: &mut ParameterServices) {
        if let Some(call) = self.reset.take() {
            control.reset();
            conclude("reset", Some(call), Ok("the model is forgotten".into()));
        }
        if let Some(call) = self.resume.take() {
            let outcome = if control.robot.recover() {
                Ok("the trip is cleared".into())
            } else {
                Err(anyhow!("the watchdog has not tripped"))
            };
            conclude("resume", Some(call), outcome);
        }
        answer(self.freeze.take(), |request| {
            control.robot.freeze(request.data);
            let message = if request.data { "learning and dither are stopped" } else { "learning goes on" };
            log::info!("freeze: {message}");
            SetBool::Response { success: true, message: message.into() }
        });
        control.announce();

        for (task, call) in [(Task::Reload, self.reload.take()), (Task::Save, self.save.take())] {
            match call {
                Some(_) if self.queue.len() >= LONGEST_QUEUE => {
                    conclude("request", call, Err(anyhow!("the disk is busy: try again")))
                }
                Some(_) => self.queue.push_back((task, call)),
                None => {}
            }
        }
        if self.queue.len() < LONGEST_QUEUE
            && self.watcher.has_news(|| control.config.parameters.flag(table::RELOAD_ON_SAVE))
        {
            self.queue.push_back((Task::Reload, None));
        }
        self.finish_task(control, parameters);
        self.start_task(control);
    }

    fn start_task(&mut self, control: &ControlLoop) {
        if self.is_busy() {
            return;
        }
        self.running = self.queue.pop_front().map(|(task, call)| match task {
            Task::Reload => {
                let (sources, name) = (self.sources.clone(), control.graph.name.clone());
                (self.background.run(move || Finished::Read(Reading::of(&sources, &name))), call)
            }
            Task::Save => {
                let save = saving(control);
                (self.background.run(move || Finished::Saved(save())), call)
            }
        });
    }

    fn finish_task(&mut self, control: &mut ControlLoop, parameters: &ParameterServices) {
        let Some((job, call)) = self.running.take_if(|(job, _)| job.is_finished()) else { return };
        match job.now_or_never().and_then(Result::ok) {
            Some(Finished::Read(reading)) => {
                let outcome = reading.and_then(|reading| self.apply(reading, call.is_some(), control, parameters));
                conclude("reload", call, outcome);
            }
            Some(Finished::Saved(outcome)) => conclude("save", call, outcome),
            None => conclude("request", call, Err(anyhow!("internal fault"))),
        }
    }

    /// What the files set now applies, and what they no longer set returns to its default. The rest stays as it is.
    /// A reload that nobody `asked` for takes only what was edited, so that saving a file cannot restart a stopped robot.
    /// Under automatic tuning, so does every reload.
    fn apply(
        &mut self,
        reading: Reading,
        asked: bool,
        control: &mut ControlLoop,
        parameters: &ParameterServices,
    ) -> Result<String> {
        let (now, before) = (&reading, &self.reading);
        ensure!(
            self.sources.iter().any(|source| matches!(source, Source::File(_))),
            "the node was started with no parameter file"
        );
        ensure!(
            !now.from_files.is_empty() || before.from_files.is_empty(),
            "the files set nothing for {}; check their keys",
            control.graph.name
        );
        let mut wanted = control.config.parameters.clone();
        let asked = asked && !wanted.is_tuned_automatically();
        for name in before.from_files.iter().chain(&now.from_files) {
            if asked || now.parameters.stated(name) != before.parameters.stated(name) {
                wanted
                    .set(name, if now.parameters.is_given(name) { now.parameters.get(name) } else { &Value::Unset })?;
            }
        }
        let summary =
            [parameters.apply(control, &wanted)?].iter().chain(&now.warnings).cloned().collect::<Vec<_>>().join("; ");
        self.reading = reading;
        Ok(summary)
    }

    /// Saves the model if that is asked for. A disk that hangs is not waited for.
    pub fn shut_down(&mut self, control: &ControlLoop) {
        if let Some((job, _)) = self.running.take() {
            finish_in_time(job);
        }
        if control.config.parameters.flag(table::MODEL_SAVE_ON_SHUTDOWN) {
            let outcome = finish_in_time(self.background.run(saving(control)));
            conclude("save", None, outcome.unwrap_or_else(|| Err(anyhow!("the disk does not answer"))));
        }
    }
}

fn finish_in_time<T>(job: JoinHandle<T>) -> Option<T> {
    let started = Instant::now();
    while !job.is_finished() && started.elapsed() < DISK_PATIENCE {
        std::thread::sleep(DISK_PATIENCE / 1000);
    }
    job.now_or_never()?.ok()
}

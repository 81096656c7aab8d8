//! Logs go to standard error through env_logger, and to /rosout. No line of code can flood either,
//! and a terminal that has stopped taking text cannot hold anything up.

use anyhow::Result;
use log::{Level, Log, Metadata, Record};
use r2r::builtin_interfaces::msg::Time;
use r2r::rcl_interfaces::msg::Log as Message;
use std::collections::HashMap;
use std::io::Write;
use std::sync::{Mutex, PoisonError, mpsc};
use std::time::{Duration, Instant};

/// One line of code may log this often in each window.
const BURST: u32 = 10;
const WINDOW: Duration = Duration::from_secs(10);

/// Lines beyond this many are dropped while standard error is blocked.
const BACKLOG: usize = 1000;

/// Standard error, written by a thread of its own.
struct Terminal(mpsc::SyncSender<Vec<u8>>);

impl Terminal {
    fn start() -> Result<Self> {
        let (sender, lines) = mpsc::sync_channel::<Vec<u8>>(BACKLOG);
        let write = move || lines.iter().for_each(|line| _ = std::io::stderr().write_all(&line));
        std::thread::Builder::new().name("terminal".into()).spawn(write)?;
        Ok(Self(sender))
    }
}

impl Write for Terminal {
    fn write(&mut self, line: &[u8]) -> std::io::Result<usize> {
        let _ = self.0.try_send(line.into());
        Ok(line.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// A file and a line.
type Site = (&'static str, u32);

struct Logger {
    terminal: env_logger::Logger,
    rosout: mpsc::Sender<Message>,
    /// When each site's window began, and its count since.
    recent: Mutex<HashMap<Site, (Instant, u32)>>,
}

impl Log for Logger {
    fn enabled(&self, metadata: &Metadata) -> bool {
        self.terminal.enabled(metadata)
    }

    fn log(&self, record: &Record) {
        if !self.terminal.matches(record) {
            return;
        }
        let (file, line) = (record.file_static().unwrap_or_default(), record.line().unwrap_or_default());
        let mut recent = self.recent.lock().unwrap_or_else(PoisonError::into_inner);
        let (since, count) = recent.entry((file, line)).or_insert((Instant::now(), 0));
        if since.elapsed() > WINDOW {
            (*since, *count) = (Instant::now(), 0);
        }
        *count += 1;
        if *count > BURST {
            return;
        }
        self.terminal.log(record);
        let level = match record.level() {
            Level::Error => 40,
            Level::Warn => 30,
            Level::Info => 20,
            Level::Debug | Level::Trace => 10,
        };
        // The receiver goes away only as the process ends.
        let _ = self.rosout.send(Message {
            level,
            msg: record.args().to_string(),
            file: file.into(),
            line,
            ..Message::default()
        });
    }

    fn flush(&self) {}
}

pub struct Rosout {
    publisher: r2r::Publisher<Message>,
    messages: mpsc::Receiver<Message>,
    name: String,
}

impl Rosout {
    /// `RUST_LOG` sets the level, or failing that ROS's `--log-level`.
    pub fn start(node: &mut r2r::Node, level: Option<&str>) -> Result<Self> {
        let level = level.map_or("info", |level| if level == "fatal" { "error" } else { level });
        let terminal = env_logger::Builder::from_env(env_logger::Env::default().default_filter_or(level))
            .format_target(false)
            .target(env_logger::Target::Pipe(Box::new(Terminal::start()?)))
            .build();
        let (rosout, messages) = mpsc::channel();
        log::set_max_level(terminal.filter());
        log::set_boxed_logger(Box::new(Logger { terminal, rosout, recent: Mutex::default() }))?;
        let qos = r2r::QosProfile::default().keep_last(1000).transient_local().lifespan(Duration::from_secs(10));
        Ok(Self { publisher: node.create_publisher("/rosout", qos)?, messages, name: node.logger().into() })
    }

    pub fn flush(&mut self, stamp: impl Fn() -> Time) {
        for message in self.messages.try_iter().take(100) {
            // r2r logs a failure itself, and there is nowhere else to report it.
            let _ = self.publisher.publish(&Message { stamp: stamp(), name: self.name.clone(), ..message });
        }
    }
}

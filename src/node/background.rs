//! The thread that waits for signals and does slow work.

use anyhow::Result;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use tokio::signal::unix::{SignalKind, signal};
use tokio::{runtime, task::JoinHandle};

/// SIGXFSZ, which would kill the node when a save passes a file-size limit.
const FILE_TOO_LARGE: i32 = 25;

#[derive(Clone)]
pub struct Background {
    runtime: runtime::Handle,
    stop: Arc<AtomicBool>,
}

impl Background {
    pub fn start() -> Result<Self> {
        let runtime = runtime::Builder::new_current_thread().enable_io().build()?;
        let background = Self { runtime: runtime.handle().clone(), stop: Arc::default() };
        let _entered = background.runtime.enter();
        drop(signal(SignalKind::from_raw(FILE_TOO_LARGE))?);
        for kind in [SignalKind::interrupt(), SignalKind::terminate(), SignalKind::hangup(), SignalKind::quit()] {
            let (mut signal, stop) = (signal(kind)?, background.stop.clone());
            runtime.spawn(async move {
                signal.recv().await;
                stop.store(true, Ordering::Relaxed);
            });
        }
        std::thread::spawn(move || runtime.block_on(std::future::pending::<()>()));
        Ok(background)
    }

    pub fn stop_requested(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    /// The worker is started by this thread and not by the caller, whose real-time priority it would inherit.
    pub fn run<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
        self.runtime.spawn(async {
            let outcome = tokio::task::spawn_blocking(work).await;
            outcome.unwrap_or_else(|fault| std::panic::resume_unwind(Box::new(fault)))
        })
    }
}

//! Notices saved parameter files, on a thread of its own, since even a look at a file can hang.

use crate::config::sources::Source;
use anyhow::Result;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, SystemTime};

const PERIOD: Duration = Duration::from_millis(200);

/// When each file was last written, and its length.
fn stamps(files: &[PathBuf]) -> Vec<Option<(SystemTime, u64)>> {
    let stamp = |path: &Path| path.metadata().ok().and_then(|found| Some((found.modified().ok()?, found.len())));
    files.iter().map(|path| stamp(path)).collect()
}

pub struct Watcher(Arc<AtomicBool>);

impl Watcher {
    pub fn start(sources: &[Source]) -> Result<Self> {
        let file = |source: &Source| if let Source::File(path) = source { Some(path.clone()) } else { None };
        let files: Vec<PathBuf> = sources.iter().filter_map(file).collect();
        let (changed, mut reported) = (Arc::<AtomicBool>::default(), stamps(&files));
        let (news, mut seen) = (changed.clone(), reported.clone());
        // A change must rest for one period, so that a half-written file is not read.
        std::thread::Builder::new().name("watcher".into()).spawn(move || {
            loop {
                std::thread::sleep(PERIOD);
                let now = stamps(&files);
                if now == seen && now != reported {
                    reported.clone_from(&now);
                    news.store(true, Ordering::Relaxed);
                }
                seen = now;
            }
        })?;
        Ok(Self(changed))
    }

    /// Whether a file has changed. The news keeps until it is `wanted`.
    pub fn has_news(&self, wanted: impl FnOnce() -> bool) -> bool {
        self.0.load(Ordering::Relaxed) && wanted() && self.0.swap(false, Ordering::Relaxed)
    }
}

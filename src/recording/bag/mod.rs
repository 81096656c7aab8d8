//! rosbag2 recordings as they are found. Nothing is ever written beside them.

mod mcap_file;
mod salvage;
mod signals;
mod sqlite_file;
mod survey;

use super::{Findings, Request, Sink};
use crate::config::{Value, yaml};
use anyhow::{Context, Result, bail, ensure};
use std::cell::OnceCell;
use std::fs::File;
use std::io::{BufReader, Read};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

const METADATA: &str = "metadata.yaml";
const ZSTD_MAGIC: &[u8] = &[0x28, 0xb5, 0x2f, 0xfd];
const MCAP_MAGIC: &[u8] = b"\x89MCAP";
const SQLITE_MAGIC: &[u8] = b"SQLite format 3\0";
/// No single message may be larger.
const LARGEST_MESSAGE: usize = 512 << 20;

#[derive(Clone, Debug)]
struct TopicInfo {
    name: String,
    message_type: String,
    /// In the `ros2msg` encoding; empty if the bag has none.
    definition: String,
}

/// Receives a bag's contents.
trait Visitor {
    /// Returns a handle if the topic's messages are wanted. A topic is announced once in each file.
    fn topic(&mut self, topic: TopicInfo) -> Result<Option<usize>>;
    /// `time` is in nanoseconds. `data` may be compressed.
    fn message(&mut self, handle: usize, time: i64, data: &[u8]) -> Result<ControlFlow<()>>;
}

/// How the reading of one file ended.
enum Ending {
    Complete,
    Stopped,
    /// With what went wrong.
    Damaged(String),
}

/// A message's CDR bytes, which are empty if they cannot be decompressed.
fn inflate(data: &[u8]) -> std::borrow::Cow<'_, [u8]> {
    if !data.starts_with(ZSTD_MAGIC) {
        return data.into();
    }
    let mut inflated = Vec::new();
    let read =
        zstd::Decoder::new(data).and_then(|decoder| decoder.take(LARGEST_MESSAGE as u64).read_to_end(&mut inflated));
    if read.is_ok() { inflated } else { Vec::new() }.into()
}

fn head(source: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    // A file that breaks off this early is reported as not being a bag.
    let _ = source.take(16).read_to_end(&mut bytes);
    bytes
}

pub fn is_bag(path: &Path) -> Result<bool> {
    if path.is_dir() || path.ends_with(METADATA) {
        return Ok(true);
    }
    let start = head(File::open(path).context("cannot open it")?);
    if start.starts_with(b"#ROSBAG") {
        bail!("this is a ROS 1 bag: convert it with rosbags-convert");
    }
    Ok([ZSTD_MAGIC, MCAP_MAGIC, SQLITE_MAGIC].iter().any(|magic| start.starts_with(magic)))
}

/// One storage file.
struct Part {
    path: PathBuf,
    /// A private copy, for a database that cannot be read where it is.
    copy: OnceCell<tempfile::TempDir>,
}

impl Part {
    fn scan(&self, visitor: &mut dyn Visitor) -> Result<Ending> {
        let open = || File::open(&self.path).with_context(|| format!("cannot open {}", self.path.display()));
        let compressed = head(open()?).starts_with(ZSTD_MAGIC);
        let contents = || -> Result<Box<dyn Read>> {
            Ok(if compressed { Box::new(zstd::Decoder::new(open()?)?) } else { Box::new(BufReader::new(open()?)) })
        };
        let start = head(contents()?);
        if start.starts_with(MCAP_MAGIC) {
            return mcap_file::scan(contents()?, visitor);
        }
        if !start.starts_with(SQLITE_MAGIC) {
            return Ok(Ending::Damaged("it is neither MCAP nor SQLite".into()));
        }
        // SQLite needs to write an index to read a write-ahead log, which holds the newest messages after a crash.
        let log = PathBuf::from(format!("{}-wal", self.path.display()));
        let has_log = log.metadata().is_ok_and(|log| log.len() > 0);
        if !compressed && !has_log {
            return sqlite_file::scan(&self.path, false, visitor);
        }
        let folder = match self.copy.get() {
            Some(folder) => folder,
            None => {
                let log = has_log.then(|| File::open(&log)).transpose()?;
                let copy = private_copy(contents()?, log)
                    .context("cannot copy the database to a temporary folder: set TMPDIR")?;
                self.copy.get_or_init(|| copy)
            }
        };
        sqlite_file::scan(&folder.path().join("bag"), has_log, visitor)
    }
}

fn private_copy(mut database: impl Read, log: Option<File>) -> Result<tempfile::TempDir> {
    let folder = tempfile::tempdir()?;
    match std::io::copy(&mut database, &mut File::create(folder.path().join("bag"))?) {
        // A compressed file that was cut short shows later, as a damaged database.
        Err(error) if error.kind() != std::io::ErrorKind::UnexpectedEof => return Err(error.into()),
        _ => {}
    }
    if let Some(mut log) = log {
        std::io::copy(&mut log, &mut File::create(folder.path().join("bag-wal"))?)?;
    }
    Ok(folder)
}

pub struct Bag {
    parts: Vec<Part>,
    warnings: Vec<String>,
}

/// The storage files in a folder, `bag_2` before `bag_10`.
fn files_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = folder.read_dir().context("cannot open it")?;
    let mut names: Vec<String> = entries.filter_map(|entry| entry.ok()?.file_name().into_string().ok()).collect();
    names.retain(|name| {
        !name.starts_with('.') && [".mcap", ".db3"].iter().any(|end| name.trim_end_matches(".zstd").ends_with(end))
    });
    // A crash during compression leaves both forms, and the plain one is whole.
    let all = names.clone();
    names.retain(|name| name.strip_suffix(".zstd").is_none_or(|plain| !all.iter().any(|other| other == plain)));
    names.sort_by_key(|name| (name.trim_end_matches(".zstd").len(), name.clone()));
    Ok(names.into_iter().map(|name| folder.join(name)).collect())
}

/// The storage files that the metadata lists. Before version 4 their paths began with the folder's name.
fn files_listed(folder: &Path, warnings: &mut Vec<String>) -> Result<Vec<PathBuf>> {
    let metadata = yaml::load(&folder.join(METADATA))?;
    let listed =
        metadata.get("rosbag2_bagfile_information").and_then(|information| information.get("relative_file_paths"));
    let mut files = Vec::new();
    for name in listed.and_then(Value::list).unwrap_or_default().iter().filter_map(Value::text) {
        let name = name.rsplit(['/', '\\']).next().unwrap_or(name);
        let spellings = [name.into(), format!("{name}.zstd"), name.trim_end_matches(".zstd").into()];
        match spellings.into_iter().map(|name: String| folder.join(name)).find(|path| path.is_file()) {
            Some(path) => files.push(path),
            None => warnings.push(format!("{} is in {METADATA} but not in the folder", crate::files::printable(name))),
        }
    }
    ensure!(!files.is_empty(), "it lists no file that exists");
    Ok(files)
}

impl Bag {
    pub fn open(path: &Path) -> Result<Self> {
        let absolute = std::path::absolute(path)?;
        let path = if path.ends_with(METADATA) { absolute.parent().unwrap_or(path) } else { path };
        let mut warnings = Vec::new();
        let files = if path.is_dir() {
            files_listed(path, &mut warnings).or_else(|error| {
                warnings =
                    vec![format!("{METADATA} is of no use ({error:#}), so every bag file in the folder is read")];
                files_in(path)
            })?
        } else {
            vec![path.into()]
        };
        ensure!(!files.is_empty(), "the folder holds no .mcap or .db3 file: name a bag's own folder, or a table");
        Ok(Self { parts: files.into_iter().map(|path| Part { path, copy: OnceCell::new() }).collect(), warnings })
    }

    fn scan(&self, visitor: &mut dyn Visitor, warnings: &mut Vec<String>) -> Result<ControlFlow<()>> {
        warnings.extend_from_slice(&self.warnings);
        for part in &self.parts {
            match part.scan(visitor)? {
                Ending::Complete => {}
                Ending::Stopped => return Ok(ControlFlow::Break(())),
                Ending::Damaged(cause) => warnings.push(format!(
                    "{} is cut short or damaged ({cause}); what could be read is used",
                    part.path.file_name().unwrap_or_default().display()
                )),
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    pub fn describe(&self) -> Result<(String, Vec<String>)> {
        let (mut survey, mut warnings) = (survey::Survey::default(), Vec::new());
        let _ = self.scan(&mut survey, &mut warnings)?;
        ensure!(!survey.is_empty(), "no topic could be read. {}", warnings.join("; "));
        Ok((survey.describe(), warnings))
    }

    pub fn read(&self, request: &Request, sink: Sink) -> Result<Findings> {
        let (mut signals, mut warnings) = (signals::Signals::new(request, sink)?, Vec::new());
        let flow = self.scan(&mut signals, &mut warnings)?;
        signals.finish(flow, warnings)
    }
}

//! ROS 2 and ROS 1 bags as they are found. Nothing is ever written beside them.

mod events;
mod mcap_file;
mod pace;
mod pairs;
mod ros1_file;
mod salvage;
mod signals;
mod sqlite_file;
mod survey;

use super::{Findings, Request, Sink};
use crate::config::{Value, yaml};
use crate::signal::Schema;
use anyhow::{Context, Result, ensure};
use std::cell::{OnceCell, RefCell};
use std::fs::File;
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

const METADATA: &str = "metadata.yaml";
const ZSTD_MAGIC: &[u8] = &[0x28, 0xb5, 0x2f, 0xfd];
const MCAP_MAGIC: &[u8] = b"\x89MCAP";
const ROS1_MAGIC: &[u8] = b"#ROSBAG";
const SQLITE_MAGIC: &[u8] = b"SQLite format 3\0";
/// No single message may be larger.
const LARGEST_MESSAGE: usize = 512 << 20;

#[derive(Clone, Debug)]
struct TopicInfo {
    name: String,
    message_type: String,
    /// In the `ros2msg` encoding; empty if the bag has none.
    definition: String,
    /// Whether it is from ROS 1.
    packed: bool,
}

impl TopicInfo {
    fn schema(&self, example: &[u8]) -> Result<Schema> {
        Schema::of_recorded(&self.message_type, &self.definition, self.packed, example)
    }
}

/// Receives a bag's contents.
trait Visitor {
    /// Returns a handle if the topic's messages are wanted. A topic is announced once in each file.
    fn topic(&mut self, topic: TopicInfo) -> Option<usize>;
    /// `time` is in nanoseconds. `data` may be compressed.
    fn message(&mut self, handle: usize, time: i64, data: &[u8]) -> Result<()>;
}

/// How the reading of one file ended.
enum Ending {
    Complete,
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
    Ok([ZSTD_MAGIC, MCAP_MAGIC, SQLITE_MAGIC, ROS1_MAGIC].iter().any(|magic| start.starts_with(magic)))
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
            return mcap_file::scan(contents()?, mcap_file::is_finished(open()?), visitor);
        }
        if start.starts_with(ROS1_MAGIC) && !compressed {
            return ros1_file::scan(&self.path, visitor);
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
    /// What the last request took from the bag, since most are made more than once.
    extract: RefCell<Option<(Request, signals::Extract)>>,
}

/// The storage files in a folder, `bag_2` before `bag_10`.
fn files_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = folder.read_dir().context("cannot open it")?;
    let mut names: Vec<String> = entries.filter_map(|entry| entry.ok()?.file_name().into_string().ok()).collect();
    names.retain(|name| {
        !name.starts_with('.')
            && [".mcap", ".db3", ".bag"].iter().any(|end| name.trim_end_matches(".zstd").ends_with(end))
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
        let parts = files.into_iter().map(|path| Part { path, copy: OnceCell::new() }).collect();
        Ok(Self { parts, warnings, extract: RefCell::default() })
    }

    /// Returns any warnings.
    fn scan(&self, visitor: &mut dyn Visitor) -> Result<Vec<String>> {
        let mut warnings = self.warnings.clone();
        for part in &self.parts {
            if let Ending::Damaged(cause) = part.scan(visitor)? {
                let name = part.path.file_name().unwrap_or_default().display();
                warnings.push(format!("{name} is cut short or damaged ({cause}); what could be read is used"));
            }
        }
        Ok(warnings)
    }

    fn survey(&self) -> Result<(survey::Survey, Vec<String>)> {
        let mut survey = survey::Survey::default();
        let warnings = self.scan(&mut survey)?;
        ensure!(!survey.entries.is_empty(), "no topic could be read. {}", warnings.join("; "));
        Ok((survey, warnings))
    }

    pub fn describe(&self) -> Result<(String, Vec<String>)> {
        self.survey().map(|(survey, warnings)| (survey.describe(), warnings))
    }

    /// The likeliest inputs, each with its output, best first.
    pub fn pairs(&self) -> Result<Vec<(String, String)>> {
        let mut gatherer = pairs::Gatherer::new(self.survey()?.0);
        self.scan(&mut gatherer)?;
        Ok(gatherer.pairs())
    }

    pub fn read(&self, request: &Request, sink: Sink) -> Result<Findings> {
        let mut kept = self.extract.borrow_mut();
        let (_, extract) = match kept.take().filter(|(earlier, _)| earlier == request) {
            Some(same) => kept.insert(same),
            None => {
                let mut signals = signals::Signals::new(request)?;
                let warnings = self.scan(&mut signals)?;
                kept.insert((request.clone(), signals.finish(warnings)?))
            }
        };
        extract.read(request, sink)
    }
}

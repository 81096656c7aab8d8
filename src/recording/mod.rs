//! Tables, bags and files of arrays, read as rows of one output and its inputs. Only for JSON does memory grow with the recording.

mod arrays;
mod bag;
mod foreign;
mod sampler;
mod series;
mod table;
mod timing;

pub use series::Series;
pub use table::TableOptions;
pub use timing::Timing;

use crate::model::Orders;
use anyhow::{Context, Result, bail};
use std::fs::File;
use std::io::Read;
use std::ops::ControlFlow;
use std::path::Path;
use tempfile::NamedTempFile;

/// A file is known by this many of its first bytes.
const HEAD: u64 = 1024;

/// What to take from a recording.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Request {
    pub output: String,
    pub inputs: Vec<String>,
    /// A table's time column, or for a bag `receive` or `header`.
    pub time: Option<String>,
    /// The column with the inputs' own times, if they have one.
    pub input_time: Option<String>,
    /// Seconds in a unit of the time column.
    pub time_unit: Option<f64>,
    pub rate: Option<f64>,
    /// Seconds from the start.
    pub from: Option<f64>,
    pub to: Option<f64>,
}

impl Request {
    /// The output, then the inputs. A signal's place here is its channel.
    fn signals(&self) -> impl Iterator<Item = &str> {
        std::iter::once(&self.output).chain(&self.inputs).map(String::as_str)
    }
}

/// y_k, and the inputs that act after it. NaN is missing.
#[derive(Clone, Copy, Debug)]
pub struct Row {
    /// Seconds from the start, or the row's number if there is no time.
    pub time: f64,
    pub output: f64,
    pub inputs: [f64; Orders::MAX_INPUTS],
}

impl Row {
    pub const MISSING: Self = Self { time: 0.0, output: f64::NAN, inputs: [f64::NAN; Orders::MAX_INPUTS] };
}

/// Takes rows, and may stop the reading.
pub type Sink<'a> = &'a mut dyn FnMut(&Row) -> ControlFlow<()>;

/// The type and field of a bag's signal.
#[derive(Clone, Debug, Default)]
pub struct Origin {
    pub topic: String,
    pub message_type: String,
    pub field: String,
}

/// What a reading found besides rows.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    /// Whether the rows' times are in seconds.
    pub timed: bool,
    pub warnings: Vec<String>,
    /// The runs after the first that are known to be such, and not gaps in one.
    pub restarts: u64,
    /// For a bag, one for each channel.
    pub origins: Vec<Origin>,
}

enum Format {
    Table(table::Table),
    Bag(bag::Bag),
    Arrays(arrays::Arrays),
}

pub struct Recording {
    name: String,
    format: Format,
    /// A copy of a pipe, which could otherwise be read only once.
    _spool: Option<NamedTempFile>,
}

impl Recording {
    /// `-` is standard input.
    pub fn open(path: &Path, options: &TableOptions) -> Result<Self> {
        let piped = path == Path::new("-");
        let name = if piped { "standard input".into() } else { path.display().to_string() };
        let open = || {
            let spool = if piped {
                Some(spool(std::io::stdin())?)
            } else if path.metadata().context("cannot open it")?.is_file() || path.is_dir() {
                None
            } else {
                Some(spool(File::open(path)?)?)
            };
            let path = spool.as_ref().map_or(path, NamedTempFile::path);
            let format = if bag::is_bag(path)? {
                Format::Bag(bag::Bag::open(path)?)
            } else {
                let mut head = Vec::new();
                File::open(path)?.take(HEAD).read_to_end(&mut head)?;
                match arrays::Arrays::open(path, &head)? {
                    Some(arrays) => Format::Arrays(arrays),
                    None => Format::Table(foreign::refuse(&head).and_then(|()| table::Table::open(path, options))?),
                }
            };
            anyhow::Ok((format, spool))
        };
        let (format, _spool) = open().with_context(|| name.clone())?;
        Ok(Self { name, format, _spool })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// Describes every signal, and gives any warnings.
    pub fn describe(&self) -> Result<(String, Vec<String>)> {
        match &self.format {
            Format::Table(table) => Ok((table.describe().with_context(|| self.name.clone())?, Vec::new())),
            Format::Arrays(arrays) => Ok((arrays.describe(), Vec::from_iter(arrays.warning.clone()))),
            Format::Bag(bag) => bag.describe().with_context(|| self.name.clone()),
        }
    }

    /// The inputs and outputs that look like a plant's, best first. Only a bag's names say enough for that.
    pub fn pairs(&self) -> Result<Vec<(String, String)>> {
        if let Format::Bag(bag) = &self.format {
            bag.pairs().with_context(|| self.name.clone())
        } else {
            Ok(Vec::new())
        }
    }

    pub fn read(&self, request: &Request, sink: Sink) -> Result<Findings> {
        let (from, to) = (request.from.unwrap_or(f64::MIN), request.to.unwrap_or(f64::MAX));
        let windowed: Sink = &mut |row: &Row| match row.time {
            time if time > to => ControlFlow::Break(()),
            time if time < from => ControlFlow::Continue(()),
            _ => sink(row),
        };
        match &self.format {
            Format::Table(table) => table.read(request, windowed),
            Format::Bag(bag) => bag.read(request, windowed),
            Format::Arrays(arrays) => arrays.read(request, windowed),
        }
        .with_context(|| self.name.clone())
    }
}

fn temporary() -> Result<NamedTempFile> {
    NamedTempFile::new().context("cannot make a temporary file: set TMPDIR")
}

fn spool(source: impl Read) -> Result<NamedTempFile> {
    /// An endless source must not fill the disk.
    const LARGEST: u64 = 4 << 30;
    let mut file = temporary()?;
    let copied = std::io::copy(&mut source.take(LARGEST), &mut file).context("cannot copy it to a temporary file")?;
    if copied == LARGEST {
        bail!("a pipe may carry at most 4 GB: save it to a file first");
    }
    Ok(file)
}

//! Tables as people save them. docs/recordings.md lists what is accepted.

mod clock;
mod layout;
mod lines;
mod long;
mod machines;
mod numbers;
mod plain;
mod printout;
#[cfg(test)]
mod tests;

use super::{Findings, Request, Row, Sink, sampler::Sampler};
use crate::files::{decode, listed, printable, text_reader};
use anyhow::{Context, Result, anyhow, bail, ensure};
use clock::Clock;
use layout::{Layout, SampleLine};
use lines::{Cells, Lines, Split, is_comment};
use long::Long;
use numbers::NumberFormat;
use plain::PlainRows;
use printout::Printout;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::{fs::File, io::Read};

/// The layout is worked out from this many lines, or this many bytes.
const SAMPLE_LINES: usize = 400;
const SAMPLE_BYTES: usize = 2 << 20;
/// PlotJuggler's name for its time column.
const PLOTJUGGLER_TIME: &str = "__time";

/// What the user may say of a table instead of leaving it to be worked out.
#[derive(Clone, Debug, Default)]
pub struct TableOptions {
    pub delimiter: Option<u8>,
    pub decimal: Option<char>,
    pub encoding: Option<&'static encoding_rs::Encoding>,
}

pub struct Table {
    path: PathBuf,
    options: TableOptions,
    layout: Layout,
    /// For a printout: the plain table at `path`, and the lines that gave nothing to it.
    rewritten: Option<(tempfile::NamedTempFile, u64)>,
}

fn lines_of(path: &Path, options: &TableOptions) -> Result<Lines<impl Read + use<>>> {
    Ok(Lines::new(text_reader(File::open(path).context("cannot open it")?, options.encoding)?))
}

impl Table {
    pub fn open(path: &Path, options: &TableOptions) -> Result<Self> {
        let (mut path, mut options, mut sample) = (path.to_owned(), options.clone(), Self::sample(path, options)?);
        let rewritten =
            Printout::sniff(&sample).map(|printout| printout.rewrite(lines_of(&path, &options)?)).transpose()?;
        if let Some((file, _)) = &rewritten {
            (path, options.encoding) = (file.path().into(), None);
            sample = Self::sample(&path, &options)?;
        }
        Ok(Self { layout: Layout::sniff(&sample, options.delimiter)?, path, options, rewritten })
    }

    fn sample(path: &Path, options: &TableOptions) -> Result<Vec<SampleLine>> {
        let (mut lines, mut sample, mut size) = (lines_of(path, options)?, Vec::<SampleLine>::new(), 0);
        while sample.len() < SAMPLE_LINES
            && size < SAMPLE_BYTES
            && let Some(line) = lines.next()?
        {
            ensure!(
                !line.text.contains(&0),
                "line {} is not text, and the file is no bag either: unpack it, or save it as CSV",
                line.number
            );
            // Of a long preamble of comments, only the end can name the columns.
            if sample.len() == SAMPLE_LINES / 4 && sample.iter().all(|line| is_comment(&line.text)) {
                size -= sample.remove(0).text.len();
            }
            if !line.text.trim_ascii().is_empty() {
                size += line.text.len();
                sample.push(line.into());
            }
        }
        Ok(sample)
    }

    pub fn describe(&self) -> Result<String> {
        let line = |column: usize| {
            let first = self.layout.column(column).into_iter().find(|cell| !cell.is_empty());
            let first =
                first.map_or("empty at the start".into(), |cell| format!("starts at {}", printable(&decode(cell))));
            format!("{:>3}  {:<24}  {first}\n", column + 1, printable(&self.layout.name(column)))
        };
        let mut text: String = (0..self.layout.width).map(line).collect();
        if let Some(long) = Long::of(&self.layout).filter(|long| long.is_declared(&self.layout)) {
            text += "Its rows name these signals:\n";
            text.extend(long.signals(self)?.iter().map(|name| format!("     {}\n", printable(name))));
        }
        Ok(text)
    }

    /// A column that only counts the rows is in units of their interval.
    fn clock(&self, column: usize, unit: Option<f64>) -> Clock {
        let (layout, counts) = (&self.layout, self.layout.name(column).ends_with("Sequence"));
        // `rostopic echo -p` counts nanoseconds, which simulated time does not show by its size.
        let is_rostopic = layout.name(column) == "time" && layout.name(column + 1).split('.').next() == Some("field");
        let unit = unit
            .or(layout.interval.filter(|_| counts))
            .or((is_rostopic && column == 0 && layout.is_whole(0)).then_some(1e-9));
        Clock::new(column, unit.is_none() && layout.is_parted(column), self.format(column), &layout.name(column), unit)
    }

    fn format(&self, column: usize) -> NumberFormat {
        self.options.decimal.map_or_else(|| self.layout.number_format(column), NumberFormat::given)
    }

    /// Whether rows fill only some columns, so that an empty cell means "no news" and not "missing".
    fn is_sparse(&self, output: usize) -> bool {
        let cells = self.layout.column(output);
        self.layout.name(0) == PLOTJUGGLER_TIME
            || 5 * cells.iter().filter(|cell| cell.is_empty()).count() >= 2 * cells.len()
    }

    pub fn read(&self, request: &Request, sink: Sink) -> Result<Findings> {
        let columns = request.signals().map(|signal| self.layout.find(signal)).collect::<Result<Vec<_>>>();
        let mut findings = match (columns, Long::of(&self.layout)) {
            (Err(error), Some(long)) => {
                let named = request.output.rsplit_once(':').map_or("", |(name, _)| name);
                let is_long = long.is_declared(&self.layout)
                    || long.signals(self)?.iter().any(|name| *name == request.output || name == named);
                if is_long { long.read(self, request, sink) } else { Err(error) }
            }
            (Ok(columns), Some(long)) if long.is_declared(&self.layout) && long.is_its_value(columns[0]) => {
                let names = long.signals(self)?;
                ensure!(
                    names.len() < 2,
                    "that column mixes several signals: give their names instead, from {}",
                    listed(&names)
                );
                self.read_columns(&columns, request, sink)
            }
            (columns, _) => self.read_columns(&columns?, request, sink),
        }?;
        let left_out = self.layout.passed_over as u64 + self.rewritten.as_ref().map_or(0, |(_, count)| *count);
        findings.warnings.extend(
            (left_out > 0).then(|| format!("{left_out} lines have numbers but are no rows of data, and are left out")),
        );
        Ok(findings)
    }

    fn read_columns(&self, columns: &[usize], request: &Request, sink: Sink) -> Result<Findings> {
        let layout = &self.layout;
        ensure!(!columns[1..].contains(&columns[0]), "column {} is both the output and an input", columns[0] + 1);
        let mut formats: Vec<NumberFormat> = columns.iter().map(|&column| self.format(column)).collect();
        let time = request.time.as_deref().map(|signal| layout.find(signal)).transpose()?;
        let time = time.or((layout.name(0) == PLOTJUGGLER_TIME).then_some(0));
        machines::refuse_turns(layout, columns[0])?;
        if let Some((time, own)) = time.zip(request.input_time.as_deref()) {
            return self.read_on_two_clocks(columns, [time, layout.find(own)?], request, sink);
        }
        let mut clock = time.map(|column| self.clock(column, request.time_unit).with_restarts());
        let held: Vec<bool> =
            columns.iter().map(|&column| column != columns[0] && layout.is_logged_on_change(column)).collect();
        let sparse = self.is_sparse(columns[0]);
        let resampled = sparse || (time.is_some() && request.rate.is_some());
        let mut sampler =
            resampled.then(|| Sampler::new(request.inputs.len(), request.rate.filter(|_| time.is_some())));

        let (mut lines, mut cells) = (lines_of(&self.path, &self.options)?, Cells::new(layout.delimiter));
        let (mut short, mut index, mut flow) = (ShortRows::default(), 0_u64, ControlFlow::Continue(()));
        let mut row = Row::MISSING;
        let simple = !resampled && time.is_none() && formats.iter().all(NumberFormat::has_points);
        let (plain, period) = (
            PlainRows::new(layout.delimiter, layout.width, columns).filter(|_| simple),
            request.rate.map(f64::recip).or(layout.interval).unwrap_or(1.0),
        );
        while flow.is_continue() {
            if let Some(plain) = plain.as_ref().filter(|_| index > 0 && short.is_settled())
                && lines.take_if(|text| plain.read(text, &mut row))
            {
                (row.time, index) = (index as f64 * period, index + 1);
                flow = sink(&row);
                continue;
            }
            let Some(line) = lines.next()? else { break };
            let split = cells.split(line.text, line.quoted);
            if line.number < layout.first_line
                || is_comment(line.text)
                || layout.is_header(columns[0], split.get(columns[0]))
            {
                continue;
            }
            if split.filled() == 0 {
                short.empty = short.empty.or((split.len() > 1 && time.is_none()).then_some(line.number));
                continue;
            }
            // A row with no time and no values is a lost sample, which shows as a gap.
            let is_blank = |&column: &usize| numbers::is_missing(split.get(column));
            if !short.admit(layout, &split, line.number)?
                || time.is_some_and(|time| columns.iter().chain([&time]).all(is_blank))
            {
                continue;
            }
            let place = |column: usize| format!("line {}, column {}", line.number, column + 1);
            row.time = match &mut clock {
                Some(clock) => {
                    clock.read(&split, line.number).map_err(|error| anyhow!("line {}, {error:#}", line.number))?
                }
                None => index as f64 * period,
            };
            index += 1;
            for (channel, (&column, format)) in columns.iter().zip(&mut formats).enumerate() {
                let cell = split.get(column);
                let value = format.parse(cell).with_context(|| place(column))?;
                match &mut sampler {
                    Some(_) if (sparse && cell.is_empty()) || flow.is_break() => {}
                    Some(sampler) => flow = sampler.push(channel, row.time, value, sink),
                    None if channel == 0 => row.output = value,
                    None if held[channel] && cell.is_empty() => {}
                    None => row.inputs[channel - 1] = value,
                }
            }
            if sampler.is_none() {
                flow = sink(&row);
            }
        }

        let restarts = clock.as_ref().filter(|_| flow.is_continue()).map_or(Ok(0), Clock::restarts)?;
        let mut warnings: Vec<String> = short.warnings().chain(clock.and_then(|clock| clock.warning())).collect();
        if sparse && time.is_none() {
            warnings.push("many rows have no output, so only the others are samples, with inputs held: add --time if there is one".into());
        }
        if let Some(sampler) = sampler {
            sampler.finish(flow, sink, &mut warnings);
        }
        Ok(Findings {
            timed: time.is_some() || request.rate.or(layout.interval).is_some(),
            warnings,
            restarts,
            origins: Vec::new(),
        })
    }

    /// The output goes by the first of two time columns, and the inputs by the second. Either may end early.
    fn read_on_two_clocks(
        &self,
        columns: &[usize],
        times: [usize; 2],
        request: &Request,
        sink: Sink,
    ) -> Result<Findings> {
        let mut clocks = times.map(|column| self.clock(column, request.time_unit));
        let mut formats: Vec<NumberFormat> = columns.iter().map(|&column| self.format(column)).collect();
        let (mut lines, mut cells) = (lines_of(&self.path, &self.options)?, Cells::new(self.layout.delimiter));
        let (mut sampler, mut flow) = (Sampler::new(request.inputs.len(), request.rate), ControlFlow::Continue(()));
        while let Some(line) = lines.next()?.filter(|_| flow.is_continue()) {
            let split = cells.split(line.text, line.quoted);
            if line.number < self.layout.first_line || is_comment(line.text) {
                continue;
            }
            let mut read = |own: usize| {
                (!numbers::is_missing(split.get(times[own]))).then(|| clocks[own].read(&split, line.number)).transpose()
            };
            let place = || format!("line {}", line.number);
            let now = [read(0).with_context(place)?, read(1).with_context(place)?];
            for (channel, (&column, format)) in columns.iter().zip(&mut formats).enumerate() {
                let own = channel.min(1);
                let Some(time) = now[own].filter(|_| flow.is_continue()) else { continue };
                let lead = clocks[own].origin().zip(clocks[0].origin()).map(|(own, output)| own - output);
                let lead = lead.with_context(|| format!("line {} must have the output's first time", line.number))?;
                flow = sampler.push(channel, time + lead, format.parse(split.get(column)).with_context(place)?, sink);
            }
        }
        let mut warnings = Vec::from_iter(clocks[0].warning());
        sampler.finish(flow, sink, &mut warnings);
        Ok(Findings { timed: true, warnings, ..Findings::default() })
    }
}

/// Rows with fewer cells than usual.
#[derive(Default)]
struct ShortRows {
    count: u64,
    first: u64,
    /// The first row of nothing but delimiters, and whether data came after it.
    empty: Option<u64>,
    empty_inside: bool,
}

impl ShortRows {
    /// Whether a row can be used. With spaces as delimiter a short row is an error, since nothing shows which cell
    /// is gone, unless it is the last and so was merely cut off.
    #[inline]
    fn admit(&mut self, layout: &Layout, split: &Split, number: u64) -> Result<bool> {
        self.empty_inside = self.empty.is_some();
        let (spaced, width) = (layout.delimiter == b' ', layout.width);
        if spaced && self.count > 0 {
            bail!("line {} has fewer than {width} cells: write nan where a value is missing", self.first);
        }
        if split.len() > width && split.filled() > width {
            bail!(
                "line {number} has {} cells, but the table has {width} columns: correct it, or use --delimiter",
                split.filled()
            );
        }
        let short = split.len() < width.min(layout.usual_cells);
        if short {
            self.first = if self.count == 0 { number } else { self.first };
            self.count += 1;
        }
        Ok(!(short && spaced))
    }

    /// Whether a whole row would tell nothing new.
    #[inline]
    fn is_settled(&self) -> bool {
        self.count == 0 && self.empty_inside == self.empty.is_some()
    }

    fn warnings(&self) -> impl Iterator<Item = String> {
        let Self { count, first, .. } = self;
        let short = (*count > 0)
            .then(|| format!("{count} rows end early, from line {first} on: the rest of each counts as missing"));
        let empty = self.empty.filter(|_| self.empty_inside);
        short.into_iter().chain(empty.map(|line| {
            format!("empty rows are skipped, from line {line} on: if they are lost samples, write nan in them")
        }))
    }
}

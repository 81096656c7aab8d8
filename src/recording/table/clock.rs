//! A time column: numbers in some unit, times of day, or dates.

use super::lines::Split;
use super::numbers::NumberFormat;
use crate::files::{decode, printable};
use crate::recording::series::BETWEEN_RUNS;
use anyhow::{Context, Result, bail, ensure};
use jiff::civil::{DateTime, Time};
use jiff::{Timestamp, tz::Offset};

const DAY: f64 = 86_400.0;
const DATES: [&str; 7] = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%d-%b-%Y"];
const TIMES: [&str; 5] = [" %H:%M:%S%.f", " %I:%M:%S%.f %p", " %H:%M", " %I:%M %p", ""];

/// A run has at least this many rows. Time that goes back any sooner is out of order.
const SHORTEST_RUN: u64 = 20;

/// One way to read a cell as an instant.
#[derive(Clone, Debug)]
enum Spelling {
    WithOffset,
    Iso,
    TimeOfDay,
    Pattern(String),
}

impl Spelling {
    fn all() -> impl Iterator<Item = Self> {
        let patterns =
            DATES.iter().flat_map(|date| TIMES.iter().map(move |time| Self::Pattern(format!("{date}{time}"))));
        [Self::WithOffset, Self::Iso, Self::TimeOfDay].into_iter().chain(patterns)
    }

    fn read(&self, text: &str) -> Option<Timestamp> {
        let separated = text.contains(':') || text.matches(['-', '/', '.']).count() >= 2;
        let civil: DateTime = match self {
            _ if !separated => return None,
            Self::WithOffset => return text.parse().ok(),
            Self::Iso => text.parse::<Timestamp>().is_err().then(|| text.parse().ok())??,
            Self::TimeOfDay => Time::strptime("%H:%M:%S%.f", text)
                .ok()
                .or_else(|| format!("00:{text}").parse().ok().filter(|_| text.contains('.')))?
                .on(2000, 1, 1),
            Self::Pattern(pattern) => DateTime::strptime(pattern, text).ok()?,
        };
        Offset::UTC.to_timestamp(civil).ok()
    }
}

pub fn is_date(cell: &[u8]) -> bool {
    cell.first().is_some_and(u8::is_ascii_digit)
        && Spelling::all().any(|spelling| spelling.read(&decode(cell)).is_some())
}

/// The unit in a name such as `time (ms)` or `t_us`, in seconds.
fn unit_in(name: &str) -> Option<f64> {
    let name = name.replace("Ms", " ms").replace("Millis", " ms").replace("Micros", " us").to_lowercase();
    name.rsplit(|c: char| !c.is_alphabetic()).find_map(|word| match word {
        "s" | "sec" | "secs" | "seconds" => Some(1.0),
        "ms" | "msec" | "millis" | "milliseconds" => Some(1e-3),
        "us" | "µs" | "μs" | "usec" | "micros" | "microseconds" => Some(1e-6),
        "ns" | "nsec" | "nanosec" | "nanoseconds" => Some(1e-9),
        "min" | "minutes" => Some(60.0),
        "h" | "hr" | "hours" => Some(3600.0),
        "days" => Some(DAY),
        _ => None,
    })
}

/// Gives each row's seconds since the first.
pub struct Clock {
    column: usize,
    /// Whether the next column has the nanoseconds.
    parted: bool,
    numbers: NumberFormat,
    unit: Option<f64>,
    /// Whether the name says that the numbers are dates, which spreadsheets count in days.
    named_date: bool,
    first_number: Option<f64>,
    /// The spellings that fit every date so far, each with its reading of the latest.
    dates: Vec<(Spelling, Timestamp)>,
    elapsed: f64,
    /// Whether the next row may be earlier than the last.
    loose: bool,
    /// Whether every step was a whole number of at least 2, as in a column of milliseconds.
    coarse: bool,
    /// Its first time in seconds.
    origin: Option<f64>,
    /// If time may start again for a new run: the runs so far.
    runs: Option<Runs>,
}

#[derive(Default)]
struct Runs {
    /// The present run's rows and first time, and what puts that after the runs before.
    rows: u64,
    start: f64,
    shift: f64,
    restarts: u64,
    /// What is wrong if the present run proves too short to be one.
    fault: Option<String>,
}

impl Clock {
    pub fn new(column: usize, parted: bool, numbers: NumberFormat, name: &str, unit: Option<f64>) -> Self {
        Self {
            column,
            parted,
            loose: false,
            numbers,
            unit: unit.or_else(|| unit_in(name)),
            named_date: name.to_lowercase().contains("date"),
            first_number: None,
            dates: Vec::new(),
            elapsed: 0.0,
            coarse: true,
            origin: None,
            runs: None,
        }
    }

    /// Lets time go back to about where it began, for a new run.
    pub fn with_restarts(self) -> Self {
        Self { runs: Some(Runs::default()), ..self }
    }

    /// How often it did, once all rows are read.
    pub fn restarts(&self) -> Result<u64> {
        match &self.runs {
            Some(Runs { rows: ..SHORTEST_RUN, fault: Some(fault), .. }) => bail!("{fault}"),
            runs => Ok(runs.as_ref().map_or(0, |runs| runs.restarts)),
        }
    }

    pub fn origin(&self) -> Option<f64> {
        self.origin
    }

    /// Counts time from this row, though the next may be earlier.
    pub fn start_at(&mut self, row: &Split) -> Result<()> {
        self.read(row, 0).map(|_| self.loose = true)
    }

    pub fn read(&mut self, row: &Split, line: u64) -> Result<f64> {
        let whole = self.seconds(row.get(self.column), line).with_context(|| format!("column {}", self.column + 1))?;
        if !self.parted {
            return Ok(whole);
        }
        let nanoseconds = self.numbers.parse(row.get(self.column + 1)).ok().filter(|part| part.is_finite());
        self.coarse = false;
        Ok(whole
            + 1e-9 * nanoseconds.with_context(|| format!("column {} must have the nanoseconds", self.column + 2))?)
    }

    fn seconds(&mut self, cell: &[u8], line: u64) -> Result<f64> {
        let dated = !self.dates.is_empty() || (self.first_number.is_none() && is_date(cell));
        let elapsed = if dated { self.elapsed + self.date_step(&decode(cell))? } else { self.number(cell)? };
        if !std::mem::take(&mut self.loose) && elapsed < self.elapsed {
            let fault = format!("time runs backwards at \"{}\": sort the rows", printable(&decode(cell)));
            let is_over = |runs: &&mut Runs| runs.rows >= SHORTEST_RUN && elapsed < runs.start.midpoint(self.elapsed);
            let Some(runs) = self.runs.as_mut().filter(is_over) else { bail!(fault) };
            let pause = f64::from(BETWEEN_RUNS + 1) * (self.elapsed - runs.start) / (runs.rows - 1) as f64;
            let (shift, fault) = (
                runs.shift + self.elapsed + pause - elapsed,
                format!("line {line}, column {}: {fault}", self.column + 1),
            );
            *runs = Runs { rows: 0, start: elapsed, shift, restarts: runs.restarts + 1, fault: Some(fault) };
        }
        let step = elapsed - std::mem::replace(&mut self.elapsed, elapsed);
        self.coarse &= !dated && step.fract() == 0.0 && step != 1.0;
        self.runs.iter_mut().for_each(|runs| runs.rows += 1);
        Ok(elapsed + self.runs.as_ref().map_or(0.0, |runs| runs.shift))
    }

    fn number(&mut self, cell: &[u8]) -> Result<f64> {
        let value = self.numbers.parse(cell)?;
        ensure!(value.abs() < 1e30, "the time is missing: fill it in, or leave out --time");
        if self.first_number.is_none() && self.unit.is_none() {
            // A time since 1970 shows its unit by its size.
            self.unit = [(1e18, 1e-9), (1e15, 1e-6), (1e12, 1e-3), (1e9, 1.0)]
                .into_iter()
                .find_map(|(size, unit)| (size..3.0 * size).contains(&value).then_some(unit))
                .or((self.named_date && (20_000.0..80_000.0).contains(&value)).then_some(DAY));
        }
        self.origin.get_or_insert(value * self.unit.unwrap_or(1.0));
        Ok((value - *self.first_number.get_or_insert(value)) * self.unit.unwrap_or(1.0))
    }

    /// Only differences matter, so day and month need telling apart only when the date changes.
    fn date_step(&mut self, text: &str) -> Result<f64> {
        let first = self.dates.is_empty();
        let earlier = std::mem::take(&mut self.dates);
        let mut steps = Vec::new();
        for (spelling, before) in earlier {
            let Some(now) = spelling.read(text) else { continue };
            let step = now.duration_since(before).as_secs_f64();
            let past_midnight = matches!(spelling, Spelling::TimeOfDay) && step < -DAY / 2.0;
            steps.push(if past_midnight { step + DAY } else { step });
            self.dates.push((spelling, now));
        }
        if first {
            self.dates =
                Spelling::all().filter_map(|spelling| Some((spelling.clone(), spelling.read(text)?))).collect();
            self.origin = self.dates.first().map(|(_, first)| first.as_duration().as_secs_f64());
            return Ok(0.0);
        }
        let Some(step) = steps.iter().copied().min_by(|left, right| left.abs().total_cmp(&right.abs())) else {
            bail!("\"{}\" is not a date like the ones before it", printable(text));
        };
        let clear = step.abs() < DAY || steps.iter().all(|&other| other == step);
        ensure!(clear, "\"{}\" could have its day or its month first: write dates as 2024-01-31", printable(text));
        Ok(step)
    }

    pub fn warning(&self) -> Option<String> {
        (self.coarse && self.unit.is_none() && self.elapsed > 0.0).then(|| {
            "the time column is taken as seconds, though it looks like milliseconds or less: give --time-unit".into()
        })
    }
}

//! Files of named arrays: MATLAB's, NumPy's and JSON. Only the signals that are asked for are unpacked.

mod json;
mod matlab;
mod numpy;
mod stored;

use super::table::{Table, TableOptions};
use super::{Findings, Request, Sink, temporary};
use crate::files::{listed, printable};
use anyhow::{Context, Result, ensure};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use stored::Stored;

/// A matrix holds signals if its shorter side is at most this long.
const MOST_COLUMNS: u64 = 200;
const MOST_SIGNALS: usize = 100_000;

enum Values {
    Held(Vec<f64>),
    Stored(Stored),
}

struct Signal {
    name: String,
    /// What the file itself calls it, as dSPACE's and Simulink's structs do.
    label: Option<String>,
    values: Values,
}

impl Signal {
    fn len(&self) -> u64 {
        match &self.values {
            Values::Held(values) => values.len() as u64,
            Values::Stored(stored) => stored.count,
        }
    }
}

/// The signals of a file, which need not be of one length, and a warning if some of it could not be read.
pub struct Arrays {
    path: PathBuf,
    signals: Vec<Signal>,
    pub warning: Option<String>,
}

impl Arrays {
    /// None for any other kind of file. `head` is its first bytes.
    pub fn open(path: &Path, head: &[u8]) -> Result<Option<Self>> {
        let found = [matlab::open, numpy::open, json::open].iter().find_map(|open| open(path, head).transpose());
        Ok(found.transpose()?.map(|(signals, warning)| Self { path: path.into(), signals, warning }))
    }

    pub fn describe(&self) -> String {
        let line = |(signal, number): (&Signal, usize)| {
            let label =
                signal.label.as_ref().map_or(String::new(), |label| format!(", also named {}", printable(label)));
            format!("{number:>3}  {:<24}  {} values{label}\n", printable(&signal.name), signal.len())
        };
        self.signals.iter().zip(1..).map(line).collect()
    }

    /// The place of the signal with this name or label, or with this number from 1.
    fn find(&self, wanted: &str) -> Result<usize> {
        let all = || self.signals.iter();
        let by_number = wanted.parse::<usize>().ok().filter(|number| (1..=self.signals.len()).contains(number));
        let named = |signal: &Signal| signal.name == wanted || signal.name == wanted.replace(' ', "");
        if let Some(place) = by_number.map(|number| number - 1).or_else(|| all().position(named)) {
            return Ok(place);
        }
        let is_labelled = |signal: &Signal| signal.label.as_deref() == Some(wanted);
        let labelled: Vec<&String> = all().filter(|signal| is_labelled(signal)).map(|signal| &signal.name).collect();
        ensure!(
            labelled.len() < 2,
            "several signals are named \"{}\": give one of {}",
            printable(wanted),
            listed(labelled)
        );
        all().position(is_labelled).with_context(|| {
            let note = self.warning.as_ref().map_or(String::new(), |warning| format!(". Note that {warning}"));
            let names = listed(all().map(|signal| &signal.name));
            format!(
                "there is no signal \"{}\". Give a name or a number; the signals are: {names}{note}",
                printable(wanted)
            )
        })
    }

    fn values<'a>(&self, signal: &'a Signal) -> Result<Box<dyn Iterator<Item = Result<f64>> + 'a>> {
        Ok(match &signal.values {
            Values::Held(values) => Box::new(values.iter().map(|&value| Ok(value))),
            Values::Stored(stored) => Box::new(stored.values(&self.path)?),
        })
    }

    /// Reads the signals as a table, so that time is taken as in any other.
    pub fn read(&self, request: &Request, sink: Sink) -> Result<Findings> {
        let names = request.signals().chain(request.time.as_deref()).chain(request.input_time.as_deref());
        let places: Vec<usize> = names.map(|name| self.find(name)).collect::<Result<_>>()?;
        let (columns, inputs): (Vec<&Signal>, _) =
            (places.iter().map(|&place| &self.signals[place]).collect(), 1..request.inputs.len() + 1);
        ensure!(
            !places[inputs.clone()].contains(&places[0]),
            "{} is both the output and an input",
            printable(&columns[0].name)
        );
        let last = columns.len() - 1;
        for (index, other) in columns.iter().enumerate() {
            let has_own_clock = request.input_time.is_some() && (inputs.contains(&index) || index == last);
            let like = columns[if has_own_clock { last } else { 0 }];
            ensure!(
                other.len() == like.len(),
                "{} has {} values, but {} has {}. If the inputs have a clock of their own, give --time and --input-time",
                printable(&like.name),
                like.len(),
                printable(&other.name),
                other.len()
            );
        }

        let mut file = BufWriter::new(temporary()?);
        let quoted = |signal: &&Signal| format!("\"{}\"", printable(&signal.name).replace('"', ""));
        writeln!(file, "{}", columns.iter().map(quoted).collect::<Vec<_>>().join("\t"))?;
        let mut sources = columns.iter().map(|signal| self.values(signal)).collect::<Result<Vec<_>>>()?;
        for _ in 0..columns[0].len().max(columns[last].len()) {
            for (index, source) in sources.iter_mut().enumerate() {
                let value = source.next().transpose().with_context(|| printable(&columns[index].name))?;
                value.map(|value| write!(file, "{value:?}")).transpose()?;
                file.write_all(if index == last { b"\n" } else { b"\t" })?;
            }
        }
        let (file, number) = (file.into_inner()?, |index: usize| (index + 1).to_string());
        let request = Request {
            output: number(0),
            time: request.time.as_ref().map(|_| number(inputs.end)),
            input_time: request.input_time.as_ref().map(|_| number(last)),
            inputs: inputs.map(number).collect(),
            ..request.clone()
        };
        let options = TableOptions { delimiter: Some(b'\t'), decimal: Some('.'), encoding: None };
        Table::open(file.path(), &options)?.read(&request, sink)
    }
}

/// A file's signals, with any warning.
type Contents = (Vec<Signal>, Option<String>);

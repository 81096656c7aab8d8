//! A MATLAB file of version 5 to 7.

use super::table::{Table, TableOptions};
use super::{Findings, Request, Sink, temporary};
use crate::files::{contained, listed, printable};
use anyhow::{Context, Result, ensure};
use matrw::{MatVariable, MatlabType, MatrwError};
use std::io::{BufWriter, Read, Write};
use std::{fs::File, path::Path};

/// The whole file is held in memory, so it may have only this many bytes.
const LARGEST: u64 = 1 << 30;
/// A matrix holds signals if its shorter side is at most this long.
const MOST_COLUMNS: usize = 200;
const CONVERT: &str = "save its arrays with save(..., '-v7') or writematrix, or convert it with scipy.io.loadmat";

type Column = (String, Vec<f64>);

pub fn is_matlab(path: &Path) -> Result<bool> {
    let mut header = Vec::new();
    File::open(path)?.take(128).read_to_end(&mut header)?;
    Ok(matches!(header.get(124..), Some([0, 1 | 2, b'I', b'M'] | [1 | 2, 0, b'M', b'I'])))
}

fn numbers(values: &MatlabType) -> Option<Vec<f64>> {
    fn all<T: Copy + Into<f64>>(values: &[T]) -> Vec<f64> {
        values.iter().map(|&value| value.into()).collect()
    }
    Some(match values {
        MatlabType::U8(values) => all(values),
        MatlabType::I8(values) => all(values),
        MatlabType::U16(values) => all(values),
        MatlabType::I16(values) => all(values),
        MatlabType::U32(values) => all(values),
        MatlabType::I32(values) => all(values),
        MatlabType::U64(values) => values.iter().map(|&value| value as f64).collect(),
        MatlabType::I64(values) => values.iter().map(|&value| value as f64).collect(),
        MatlabType::F32(values) => all(values),
        MatlabType::F64(values) => values.clone(),
        MatlabType::BOOL(values) => all(values),
        MatlabType::UTF8(_) | MatlabType::UTF16(_) => return None,
    })
}

/// Adds the signals in a variable, named as MATLAB would index them. Time runs along a matrix's longer side.
fn gather(name: &str, variable: &MatVariable, columns: &mut Vec<Column>) {
    match variable {
        MatVariable::NumericArray(array) if !array.is_complex() => {
            let sides: Vec<usize> = variable.dim().into_iter().filter(|&side| side != 1).collect();
            match (numbers(array.numeric_type()), &sides[..]) {
                (Some(values), [_]) => columns.push((name.into(), values)),
                (Some(values), &[rows, count]) if (1..=rows.min(MOST_COLUMNS)).contains(&count) => {
                    columns.extend(
                        values
                            .chunks(rows)
                            .zip(1..)
                            .map(|(column, index)| (format!("{name}(:,{index})"), column.into())),
                    );
                }
                (Some(values), &[count @ ..=MOST_COLUMNS, _]) => {
                    let row = |index: usize| values.iter().skip(index).step_by(count).copied().collect();
                    columns.extend((0..count).map(|index| (format!("{name}({},:)", index + 1), row(index))));
                }
                _ => {}
            }
        }
        MatVariable::Structure(structure) => {
            for field in structure.fieldnames() {
                structure.get(&field).into_iter().for_each(|inner| gather(&format!("{name}.{field}"), inner, columns));
            }
        }
        MatVariable::StructureArray(array) => {
            array.value.iter().zip(1..).for_each(|(inner, index)| gather(&format!("{name}({index})"), inner, columns));
        }
        MatVariable::CellArray(array) => {
            array
                .value
                .iter()
                .zip(1..)
                .for_each(|(inner, index)| gather(&format!("{name}{{{index}}}"), inner, columns));
        }
        _ => {}
    }
}

/// The signals of a file, which need not be of one length.
pub struct Workspace(Vec<Column>);

impl Workspace {
    pub fn open(path: &Path) -> Result<Self> {
        ensure!(
            path.metadata()?.len() <= LARGEST,
            "a MATLAB file may have at most 1 GB: save only the signals that you need"
        );
        let (bytes, mut columns) = (std::fs::read(path)?, Vec::new());
        let read = contained(|| {
            let file = matrw::load_matfile_from_u8(&bytes)?;
            file.iter().for_each(|(name, variable)| gather(name, variable, &mut columns));
            Ok(())
        });
        ensure!(
            !matches!(read, Some(Err(MatrwError::MatFile73Error))),
            "this is a MATLAB file of version 7.3: save it with save(..., '-v7'), or convert it with h5py"
        );
        read.and_then(Result::ok)
            .with_context(|| format!("this MATLAB file is damaged, or holds what cannot be read: {CONVERT}"))?;
        columns.retain(|(_, values)| !values.is_empty());
        ensure!(
            !columns.is_empty(),
            "this MATLAB file has no plain arrays, and objects such as iddata and timeseries are not read: {CONVERT}"
        );
        Ok(Self(columns))
    }

    pub fn describe(&self) -> String {
        let line = |((name, values), number): (&Column, usize)| {
            format!("{number:>3}  {:<24}  {} values\n", printable(name), values.len())
        };
        self.0.iter().zip(1..).map(line).collect()
    }

    /// The signal with this name, or with this number from 1.
    fn find(&self, signal: &str) -> Result<&Column> {
        let by_number = signal.parse::<usize>().ok().and_then(|number| self.0.get(number.checked_sub(1)?));
        let found = by_number.or_else(|| self.0.iter().find(|(name, _)| *name == signal.replace(' ', "")));
        found.with_context(|| {
            format!(
                "there is no signal \"{}\". Give a name or a number; the signals are: {}",
                printable(signal),
                listed(self.0.iter().map(|(name, _)| name))
            )
        })
    }

    /// Reads the signals as a table, so that time is taken as in any other.
    pub fn read(&self, request: &Request, sink: Sink) -> Result<Findings> {
        let columns: Vec<&Column> =
            request.signals().chain(request.time.as_deref()).map(|signal| self.find(signal)).collect::<Result<_>>()?;
        let (name, rows) = (&columns[0].0, columns[0].1.len());
        for (other, values) in &columns[1..] {
            ensure!(other != name, "{} is both the output and an input", printable(name));
            ensure!(
                values.len() == rows,
                "{} has {rows} values, but {} has {}",
                printable(name),
                printable(other),
                values.len()
            );
        }
        let mut file = BufWriter::new(temporary()?);
        writeln!(
            file,
            "{}",
            columns
                .iter()
                .map(|(name, _)| format!("\"{}\"", printable(name).replace('"', "")))
                .collect::<Vec<_>>()
                .join("\t")
        )?;
        for row in 0..rows {
            writeln!(
                file,
                "{}",
                columns.iter().map(|(_, values)| format!("{:?}", values[row])).collect::<Vec<_>>().join("\t")
            )?;
        }
        let (file, number) = (file.into_inner()?, |index: usize| (index + 1).to_string());
        let (inputs, time) = (
            (1..=request.inputs.len()).map(number).collect(),
            request.time.as_ref().map(|_| number(columns.len() - 1)),
        );
        let options = TableOptions { delimiter: Some(b'\t'), decimal: Some('.'), encoding: None };
        Table::open(file.path(), &options)?.read(&Request { output: number(0), inputs, time, ..request.clone() }, sink)
    }
}

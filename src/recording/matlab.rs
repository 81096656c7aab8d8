//! A MATLAB file of version 5 to 7.

use super::table::{Table, TableOptions};
use super::{Findings, Request, Sink, temporary};
use crate::files::{contained, listed, printable};
use anyhow::{Context, Result, ensure};
use matrw::{MatVariable, MatlabType};
use std::io::{BufWriter, Read, Write};
use std::{fs::File, path::Path};

/// The whole file is held in memory, so it may have only this many bytes.
const LARGEST: u64 = 1 << 30;
/// A matrix holds signals if its shorter side is at most this long.
const MOST_COLUMNS: usize = 200;
const HEADER: usize = 128;
const CONVERT: &str = "save its arrays with save(..., '-v7') or writematrix, or convert it with scipy.io.loadmat";

type Column = (String, Vec<f64>);

pub fn is_matlab(path: &Path) -> Result<bool> {
    let mut header = Vec::new();
    File::open(path)?.take(HEADER as u64).read_to_end(&mut header)?;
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

/// Reads one variable behind a header of the only wording that matrw takes, so that none can spoil the others.
fn read_variable(header: &[u8], element: &[u8], columns: &mut Vec<Column>) -> Option<()> {
    let text = format!("{:116}", "MATLAB 5.0 MAT-file, ");
    let file = [text.as_bytes(), &[0; 8], &header[124..], element].concat();
    contained(|| {
        let variables = matrw::load_matfile_from_u8(&file).ok()?;
        variables.iter().for_each(|(name, variable)| gather(name, variable, columns));
        variables.iter().next().map(|_| ())
    })?
}

/// The signals of a file, which need not be of one length, and a warning if some variables could not be read.
pub struct Workspace(Vec<Column>, pub Option<String>);

impl Workspace {
    pub fn open(path: &Path) -> Result<Self> {
        ensure!(
            path.metadata()?.len() <= LARGEST,
            "a MATLAB file may have at most 1 GB: save only the signals that you need"
        );
        let (bytes, mut columns, mut unread) = (std::fs::read(path)?, Vec::new(), 0);
        let (header, mut rest) = bytes.split_at_checked(HEADER).context("it is cut short")?;
        ensure!(
            !header[124..126].contains(&2),
            "this is a MATLAB file of version 7.3: save it with save(..., '-v7'), or convert it with h5py"
        );
        let number = if header[126] == b'I' { u32::from_le_bytes } else { u32::from_be_bytes };
        // Each variable starts with its kind and its size.
        while let Some(&size) = rest.get(4..).and_then(<[u8]>::first_chunk) {
            let element;
            (element, rest) = rest.split_at(rest.len().min(8 + number(size) as usize));
            unread += u32::from(read_variable(header, element, &mut columns).is_none());
        }
        columns.retain(|(name, values)| !values.is_empty() && !name.is_empty());
        let fault = format!("are damaged, or are objects such as iddata and timeseries: {CONVERT}");
        ensure!(
            !columns.is_empty(),
            "this MATLAB file has no plain arrays. Its variables may be scalars or text, or {fault}"
        );
        Ok(Self(columns, (unread > 0).then(|| format!("{unread} variables are left out, since they {fault}"))))
    }

    pub fn describe(&self) -> String {
        let line = |((name, values), number): (&Column, usize)| {
            format!("{number:>3}  {:<24}  {} values\n", printable(name), values.len())
        };
        self.0.iter().zip(1..).map(line).collect()
    }

    /// The signal with this name, or with this number from 1.
    fn find(&self, signal: &str) -> Result<&Column> {
        let note = self.1.as_ref().map_or(String::new(), |warning| format!(". Note that {warning}"));
        let by_number = signal.parse::<usize>().ok().and_then(|number| self.0.get(number.checked_sub(1)?));
        let found = by_number.or_else(|| self.0.iter().find(|(name, _)| *name == signal.replace(' ', "")));
        found.with_context(|| {
            format!(
                "there is no signal \"{}\". Give a name or a number; the signals are: {}{note}",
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

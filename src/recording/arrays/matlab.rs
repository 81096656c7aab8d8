//! A MATLAB file of version 4 to 7, by MathWorks' "MAT-File Format". It is walked as a stream, since the crates that read
//! such files unpack each variable whole.

use super::stored::{Array, Member, Number, Packing, skip};
use super::{Contents, Signal};
use anyhow::{Context, Result, bail, ensure};
use std::{io::Read, path::Path};

const HEADER: u64 = 128;
const CONVERT: &str = "save its arrays with save(..., '-v7') or writematrix, or convert it with scipy.io.loadmat";
/// The types of element that hold others, and the classes of array that are not plain numbers.
const MATRIX: u64 = 14;
const COMPRESSED: u64 = 15;
const CELL: u64 = 1;
const STRUCT: u64 = 2;
const TEXT: u64 = 4;
const COMPLEX: u64 = 0x800;
/// Arrays nest at most this deep, and no name or list of names has more bytes.
const DEEPEST: u32 = 32;
const LONGEST_NAME: u64 = 1 << 20;
/// The fields in which dSPACE and Simulink keep a signal's name, each beside the field of its values.
const LABELS: [(&str, &str); 3] = [("Name", "Data"), ("label", "values"), ("name", "data")];

/// As MATLAB would index a row or a column.
fn index(place: u64, is_column: bool) -> String {
    if is_column { format!("(:,{})", place + 1) } else { format!("({},:)", place + 1) }
}

/// A walk through one variable.
struct Walk<R> {
    source: R,
    member: Member,
    /// The bytes read so far.
    at: u64,
    is_big_endian: bool,
}

/// An element's type and size, and the byte at which the next starts.
type Tag = (u64, u64, u64);

impl<R: Read> Walk<R> {
    fn number(&mut self, number: Option<Number>) -> Result<u64> {
        let number = number.context("not a number")?;
        self.at += number.size;
        Ok(number.read(&mut self.source)? as u64)
    }

    fn word(&mut self) -> Result<u64> {
        self.number(Number::new(b'u', 4, self.is_big_endian))
    }

    fn go_to(&mut self, byte: u64) -> Result<()> {
        skip(&mut self.source, byte.checked_sub(self.at).context("elements overlap")?)?;
        self.at = byte;
        Ok(())
    }

    /// A small element has its size in the upper half of its first word, and its data in the second.
    fn tag(&mut self) -> Result<Tag> {
        let first = self.word()?;
        if first >> 16 != 0 {
            return Ok((first & 0xffff, first >> 16, self.at + 4));
        }
        let size = self.word()?;
        Ok((first, size, self.at + size.next_multiple_of(8)))
    }

    fn number_of(&self, kind: u64) -> Option<Number> {
        let (kind, size) = match kind {
            1..=6 => (b"ui"[kind as usize % 2], 1 << ((kind - 1) / 2)),
            7 | 9 => (b'f', 2 * kind - 10),
            12 | 13 => (b"iu"[kind as usize % 2], 8),
            16..=18 => (b'u', 1 << (kind - 16)),
            _ => return None,
        };
        Number::new(kind, size, self.is_big_endian)
    }

    /// A short element's whole numbers.
    fn short(&mut self) -> Result<Vec<u64>> {
        let (kind, size, end) = self.tag()?;
        let number = self.number_of(kind).filter(|_| size <= LONGEST_NAME);
        let values =
            (0..size / number.map_or(1, |number| number.size)).map(|_| self.number(number)).collect::<Result<_>>()?;
        self.go_to(end)?;
        Ok(values)
    }

    /// Adds the signals of the array that comes next, and gives it if it is text. A variable has its own name. What follows
    /// its last numbers is left unread.
    fn array(&mut self, name: Option<&str>, depth: u32, signals: &mut Vec<Signal>) -> Result<(Option<String>, u64)> {
        let (kind, size, end) = self.tag()?;
        ensure!(kind == MATRIX && depth < DEEPEST, "not an array");
        if size == 0 {
            return Ok((None, end));
        }
        let flags = self.short()?.first().copied().unwrap_or(0);
        if !matches!(flags & 0xff, CELL | STRUCT | TEXT | 6..=15) {
            ensure!(depth > 0, "an object");
            return Ok((None, end));
        }
        let (shape, own) = (self.short()?, text(&self.short()?));
        let (name, count) = (name.unwrap_or(&own), shape.iter().fold(1_u64, |count, &side| count.saturating_mul(side)));
        match flags & 0xff {
            TEXT => return Ok((self.short().ok().filter(|_| depth > 0).map(|codes| text(&codes)), end)),
            CELL => {
                (1..=count).try_for_each(|index| self.part(&format!("{name}{{{index}}}"), depth, signals).map(drop))?
            }
            STRUCT => self.structs(name, count, depth, signals)?,
            _ if flags & COMPLEX != 0 || count == 0 => {}
            _ => {
                let (kind, size, _) = self.tag()?;
                let number =
                    self.number_of(kind).filter(|number| size / number.size == count).context("a wrong size")?;
                Array { name, shape: &shape, member: self.member, first: self.at, number, is_column_major: true }
                    .gather(index, signals);
            }
        }
        Ok((None, end))
    }

    fn part(&mut self, name: &str, depth: u32, signals: &mut Vec<Signal>) -> Result<Option<String>> {
        let (text, end) = self.array(Some(name), depth + 1, signals)?;
        self.go_to(end).map(|()| text)
    }

    fn structs(&mut self, name: &str, count: u64, depth: u32, signals: &mut Vec<Signal>) -> Result<()> {
        let width = self.short()?.first().map_or(1, |&width| width.max(1) as usize);
        let fields: Vec<String> = self.short()?.chunks(width).map(text).collect();
        for index in (1..=count).take_while(|_| !fields.is_empty()) {
            let (own, before) = (if count == 1 { name.into() } else { format!("{name}({index})") }, signals.len());
            let mut part = |field: &String| self.part(&format!("{own}.{field}"), depth, signals);
            let texts: Vec<Option<String>> = fields.iter().map(&mut part).collect::<Result<_>>()?;
            for (label, values) in LABELS {
                let label = fields.iter().position(|field| field == label).and_then(|place| texts[place].clone());
                let signal = signals[before..].iter_mut().find(|signal| signal.name == format!("{own}.{values}"));
                signal.into_iter().for_each(|signal| signal.label = label.clone().filter(|label| !label.is_empty()));
            }
        }
        Ok(())
    }
}

/// Up to the first zero. Codes that all fit a byte may be UTF-8.
fn text(codes: &[u64]) -> String {
    let codes = codes.iter().take_while(|&&code| code != 0);
    let bytes: Option<Vec<u8>> = codes.clone().map(|&code| u8::try_from(code).ok()).collect();
    let wide = || codes.filter_map(|&code| char::from_u32(code as u32)).collect();
    bytes.and_then(|bytes| String::from_utf8(bytes).ok()).unwrap_or_else(wide)
}

fn walk(path: &Path, member: Member, is_big_endian: bool) -> Result<Walk<impl Read + use<>>> {
    Ok(Walk { source: member.open(path)?, member, at: 0, is_big_endian })
}

/// Adds the signals of the variable at this byte. Gives the byte of the next, and whether this one could be read.
fn variable(path: &Path, start: u64, is_big_endian: bool, signals: &mut Vec<Signal>) -> Result<(u64, bool)> {
    let (kind, size, _) = walk(path, Member(start, Packing::Plain), is_big_endian)?.tag()?;
    let member = if kind == COMPRESSED { Member(start + 8, Packing::Zlib) } else { Member(start, Packing::Plain) };
    let (next, before) = (start + 8 + size, signals.len());
    let is_read = next <= path.metadata()?.len() && walk(path, member, is_big_endian)?.array(None, 0, signals).is_ok();
    // MATLAB keeps its objects' contents in a variable with no name.
    if signals.get(before).is_some_and(|signal| signal.name.is_empty()) {
        signals.truncate(before);
    }
    Ok((next, is_read))
}

/// The same in version 4, where five words give the type, the shape, whether it is complex, and the length of its name.
fn old_variable(path: &Path, start: u64, is_big_endian: bool, signals: &mut Vec<Signal>) -> Result<(u64, bool)> {
    let mut walk = walk(path, Member(start, Packing::Plain), is_big_endian)?;
    let [code, rows, columns, complex, length] = [(); 5].map(|()| walk.word().unwrap_or(u64::MAX));
    let types = [(b'f', 8), (b'f', 4), (b'i', 4), (b'i', 2), (b'u', 2), (b'u', 1)];
    let is_sound =
        code / 100 == 10 * u64::from(is_big_endian) && code % 10 < 3 && complex < 2 && (2..256).contains(&length);
    let Some(&(kind, size)) = types.get(code as usize / 10 % 10).filter(|_| is_sound) else { bail!("no variable") };
    let codes = (0..length).map(|_| walk.number(Number::new(b'u', 1, false))).collect::<Result<Vec<_>>>()?;
    let name = text(&codes);
    ensure!(name.starts_with(char::is_alphabetic) && codes.last() == Some(&0), "no name");
    let next = (start + walk.at).saturating_add(rows.saturating_mul(columns).saturating_mul(size << complex));
    let is_whole = next <= path.metadata()?.len();
    if let Some(number) = Number::new(kind, size, is_big_endian).filter(|_| is_whole && code % 10 == 0 && complex == 0)
    {
        let (member, first) = (walk.member, walk.at);
        Array { name: &name, shape: &[rows, columns], member, first, number, is_column_major: true }
            .gather(index, signals);
    }
    Ok((next, is_whole))
}

pub fn open(path: &Path, head: &[u8]) -> Result<Option<Contents>> {
    let is_old = |&is_big_endian: &bool| old_variable(path, 0, is_big_endian, &mut Vec::new()).is_ok();
    let (mut start, is_big_endian) = match head.get(124..128) {
        Some([0, 1, b'I', b'M']) => (HEADER, false),
        Some([1, 0, b'M', b'I']) => (HEADER, true),
        Some([0, 2, b'I', b'M'] | [2, 0, b'M', b'I']) => {
            bail!("this is a MATLAB file of version 7.3: save it with save(..., '-v7'), or convert it with h5py")
        }
        _ => match [false, true].into_iter().find(is_old) {
            Some(is_big_endian) => (0, is_big_endian),
            None => return Ok(None),
        },
    };
    let (read, mut signals, mut unread) = (if start == 0 { old_variable } else { variable }, Vec::new(), 0);
    while start < path.metadata()?.len() {
        let is_read;
        (start, is_read) = read(path, start, is_big_endian, &mut signals).unwrap_or((u64::MAX, false));
        unread += u32::from(!is_read);
    }
    let fault = format!("are damaged, or are objects such as iddata and timeseries: {CONVERT}");
    ensure!(
        !signals.is_empty(),
        "this MATLAB file has no plain arrays. Its variables may be scalars or text, or {fault}"
    );
    Ok(Some((signals, (unread > 0).then(|| format!("{unread} variables are left out, since they {fault}")))))
}

//! Text as people save it, and files that are written whole or not at all.

use anyhow::{Context, Result, bail};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use std::borrow::Cow;
use std::fs::{self, File};
use std::io::{BufWriter, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// Reads UTF-16, with or without a byte-order mark, and any given `encoding` as UTF-8.
/// Other bytes pass through, for [`decode`].
pub fn text_reader(mut source: impl Read, encoding: Option<&'static Encoding>) -> Result<impl Read> {
    let mut head = Vec::new();
    source.by_ref().take(512).read_to_end(&mut head)?;
    if head.starts_with(&[0xff, 0xfe, 0, 0]) || head.starts_with(&[0, 0, 0xfe, 0xff]) {
        bail!("the file is in UTF-32: save it as UTF-8");
    }
    let zeros_at = |first: usize| head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd) = (zeros_at(0), zeros_at(1));
    let unmarked = (even.abs_diff(odd) > head.len() / 4).then_some(if odd > even { UTF_16LE } else { UTF_16BE });
    Ok(DecodeReaderBytesBuilder::new()
        .encoding(encoding.or(unmarked))
        .bom_override(true)
        .utf8_passthru(true)
        .strip_bom(true)
        .build(std::io::Cursor::new(head).chain(source)))
}

/// UTF-8 if the bytes are valid as such, else Windows-1252.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    std::str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Cow::Borrowed)
}

/// Someone else's text, fit to quote in a message: short, and with no control characters.
pub fn printable(text: &str) -> String {
    const LONGEST: usize = 120;
    let mut shown: String = text.chars().take(LONGEST).map(|c| if c.is_control() { '\u{fffd}' } else { c }).collect();
    if text.chars().nth(LONGEST).is_some() {
        shown.push('…');
    }
    shown
}

/// A list of choices for a message.
pub fn listed<T: AsRef<str>>(choices: impl IntoIterator<Item = T>) -> String {
    const MOST: usize = 80;
    let mut shown: Vec<String> = choices.into_iter().take(MOST + 1).map(|choice| printable(choice.as_ref())).collect();
    if let Some(last) = shown.get_mut(MOST) {
        *last = "…".into();
    }
    if shown.is_empty() { "(none)".into() } else { shown.join(", ") }
}

/// A file that replaces its target only when finished. A device or a pipe is written directly.
pub struct Output {
    path: PathBuf,
    writer: BufWriter<File>,
    temporary: Option<NamedTempFile>,
}

impl Output {
    pub fn create(path: &Path) -> Result<Self> {
        let create = || -> std::io::Result<Self> {
            let existing = fs::metadata(path).ok();
            if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
                return Ok(Self { path: path.into(), writer: BufWriter::new(File::create(path)?), temporary: None });
            }
            let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
            let permissions = existing.map_or(fs::Permissions::from_mode(0o666), |existing| existing.permissions());
            let folder = path.parent().unwrap_or(&path);
            fs::metadata(folder)?;
            let temporary = tempfile::Builder::new().prefix(".armax").permissions(permissions).tempfile_in(folder)?;
            Ok(Self { writer: BufWriter::new(temporary.as_file().try_clone()?), path, temporary: Some(temporary) })
        };
        create().with_context(|| format!("cannot write {}", path.display()))
    }

    pub fn write(&mut self, text: &str) -> Result<()> {
        self.writer.write_all(text.as_bytes()).with_context(|| format!("cannot write {}", self.path.display()))
    }

    pub fn finish(mut self) -> Result<()> {
        let mut finish = || -> std::io::Result<()> {
            self.writer.flush()?;
            if let Some(temporary) = self.temporary.take() {
                temporary.as_file().sync_all()?;
                temporary.persist(&self.path)?;
            }
            Ok(())
        };
        finish().with_context(|| format!("cannot write {}", self.path.display()))
    }
}

pub fn write_whole(path: &Path, text: &str) -> Result<()> {
    let mut output = Output::create(path)?;
    output.write(text)?;
    output.finish()
}

/// Runs another crate's parser, which may panic on a damaged file. None if it does.
pub fn contained<T>(parse: impl FnOnce() -> T) -> Option<T> {
    let hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(|_| {}));
    let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(parse));
    std::panic::set_hook(hook);
    result.ok()
}

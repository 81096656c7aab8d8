//! The only module that knows serde_yaml, which is archived upstream.

use crate::files::{decode, printable, text_reader};
use anyhow::{Context, Result, bail, ensure};
use serde::de::{Deserializer, MapAccess, Visitor};
use std::{fmt, fs::File, io::Read, path::Path};

const LARGEST_FILE: u64 = 16 << 20;
const LONGEST_LINE: usize = 64 << 10;
const DEEPEST_NESTING: usize = 32;
const MOST_ALIASES: usize = 100;

/// A value in a file, on the command line or in a parameter request.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Unset,
    Bool(bool),
    Integer(i64),
    Number(f64),
    Text(String),
    List(Vec<Value>),
    Map(Vec<(String, Value)>),
}

impl Value {
    pub fn get(&self, key: &str) -> Option<&Self> {
        let Self::Map(entries) = self else { return None };
        entries.iter().find(|(name, _)| name == key).map(|(_, value)| value).filter(|value| **value != Self::Unset)
    }

    /// Integers pass as numbers, and so does text such as `1e-5`, which YAML 1.1 tools take for a string.
    pub fn number(&self) -> Option<f64> {
        match self {
            Self::Integer(value) => Some(*value as f64),
            Self::Number(value) => Some(*value),
            Self::Text(text) => text.trim().replace('−', "-").parse().ok(),
            _ => None,
        }
    }

    pub fn text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    pub fn list(&self) -> Option<&[Self]> {
        if let Self::List(items) = self { Some(items) } else { None }
    }

    pub fn numbers(&self) -> Option<Vec<f64>> {
        self.list()?.iter().map(Self::number).collect()
    }

    pub fn of_numbers(numbers: &[f64]) -> Self {
        Self::List(numbers.iter().copied().map(Self::Number).collect())
    }

    /// The value as it should be quoted in a message.
    pub fn shown(&self) -> String {
        printable(&self.to_string())
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

/// Flow-style YAML that rcl and YAML 1.1 tools read back to the same value.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let quoted = |text: &str| serde_json::Value::from(text).to_string();
        match self {
            Self::Unset => f.write_str("null"),
            Self::Bool(value) => value.fmt(f),
            Self::Integer(value) => value.fmt(f),
            Self::Number(value) if value.is_nan() => f.write_str(".nan"),
            Self::Number(value) if value.is_infinite() => f.write_str(if *value > 0.0 { ".inf" } else { "-.inf" }),
            Self::Number(value) => match format!("{value:?}").split_once('e') {
                Some((digits, exponent)) => {
                    let point = if digits.contains('.') { "" } else { ".0" };
                    write!(f, "{digits}{point}e{}{exponent}", if exponent.starts_with('-') { "" } else { "+" })
                }
                None => write!(f, "{value:?}"),
            },
            Self::Text(text) => f.write_str(&quoted(text)),
            Self::List(items) => write!(f, "[{}]", items.iter().map(Self::to_string).collect::<Vec<_>>().join(", ")),
            Self::Map(entries) => {
                let entries: Vec<String> =
                    entries.iter().map(|(key, value)| format!("{}: {value}", quoted(key))).collect();
                write!(f, "{{{}}}", entries.join(", "))
            }
        }
    }
}

pub fn read(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    let file = File::open(path).context("cannot open the file")?;
    text_reader(file, None)?.take(LARGEST_FILE + 1).read_to_end(&mut bytes).context("cannot read the file")?;
    ensure!(bytes.len() as u64 <= LARGEST_FILE, "the file is over {} MB, the limit for YAML", LARGEST_FILE >> 20);
    Ok(decode(&bytes).trim_end_matches('\u{1a}').into())
}

pub fn load(path: &Path) -> Result<Value> {
    parse(&read(path)?)
}

fn checked(text: &str) -> Result<String> {
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    check_limits(&without_texts(&text))?;
    Ok(text)
}

fn merged(mut value: serde_yaml::Value) -> Result<Value> {
    value.apply_merge().context("not valid YAML")?;
    convert(value, 0)
}

pub fn parse(text: &str) -> Result<Value> {
    merged(serde_yaml::from_str(&checked(text)?).context("not valid YAML")?)
}

/// The entries of a mapping in their order, each as a mapping of its own, since a key may come again.
struct Entries;

impl<'de> Visitor<'de> for Entries {
    type Value = Vec<serde_yaml::Value>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("`name: value` pairs")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let alone = |entry| serde_yaml::Mapping::from_iter([entry]).into();
        std::iter::from_fn(|| map.next_entry().transpose()).map(|entry| entry.map(alone)).collect()
    }
}

/// As rcl reads a parameter file: it may have several documents, and name a node more than once.
pub fn parse_parameters(text: &str) -> Result<Value> {
    parse(text).or_else(|error| {
        let (text, mut all) = (checked(text)?, Vec::new());
        for document in serde_yaml::Deserializer::from_str(&text) {
            let Ok(entries) = document.deserialize_map(Entries) else { return Err(error) };
            for entry in entries {
                if let Value::Map(entry) = merged(entry)? {
                    all.extend(entry);
                }
            }
        }
        Ok(Value::Map(all))
    })
}

/// The same lines with nothing inside their quotes, block scalars and bare XML. A URDF may hold anything, at any length.
fn without_texts(text: &str) -> String {
    let (mut kept, mut quote, mut block) = (String::new(), None, None);
    for line in text.lines() {
        let indent = line.len() - line.trim_start_matches(' ').len();
        block = block.filter(|&outer| indent > outer || line.trim().is_empty());
        let (mut characters, mut before) = (line.char_indices().filter(|_| block.is_none()).peekable(), [' '; 2]);
        let mut opens_block = false;
        while let Some((at, character)) = characters.next() {
            // The last character that was no space, and the very last.
            let starts_value = matches!(before, [' ' | '[' | '{' | ',', _] | [':' | '-', ' ']);
            match (quote, character) {
                (Some('"'), '\\') => _ = characters.next(),
                (Some('\''), '\'') if characters.next_if(|&(_, next)| next == '\'').is_some() => {}
                (Some(open), _) if character == open => {
                    quote = None;
                    kept.push(character);
                }
                (Some(_), _) => {}
                (None, '#') if before[1] == ' ' => break,
                (None, '<') if before == [':', ' '] => break,
                (None, '|' | '>') if before == [':', ' '] && line[at..].split(' ').next().unwrap_or("").len() <= 3 => {
                    opens_block = true;
                    break;
                }
                (None, _) => {
                    quote = Some(character).filter(|&c| matches!(c, '"' | '\'') && (starts_value || before[1] == ':'));
                    kept.push(character);
                }
            }
            before = [if character == ' ' { before[0] } else { character }, character];
        }
        drop(characters);
        block = block.or(opens_block.then_some(indent));
        kept.push('\n');
    }
    kept
}

/// Refuses, before parsing, the shapes that take the parser long, and names slips that it would misread or report obscurely.
fn check_limits(text: &str) -> Result<()> {
    let (mut depth, mut aliases) = (0_usize, 0);
    for (line, number) in text.lines().zip(1..) {
        ensure!(
            line.len() <= LONGEST_LINE,
            "line {number} is over {} kB, the limit for YAML outside quotes",
            LONGEST_LINE >> 10
        );
        let content = line.trim_start();
        if content.is_empty() || content.starts_with('#') {
            continue;
        }
        let plain = line[..line.len() - content.len()].bytes().all(|byte| byte == b' ');
        ensure!(plain || depth > 0, "line {number} is indented with a tab or a special space: use plain spaces");
        ensure!(
            !content.contains(": “") && !content.contains(": ‘"),
            "line {number} has curly quotes: use straight ones"
        );
        let tight =
            content.as_bytes().windows(3).any(|w| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit());
        let in_list = content.contains('[') && !content.contains(['"', '\'', '.', '{']);
        let commas = tight && in_list && (content.contains("-0,") || content.contains(", ") || content.contains(';'));
        ensure!(
            !commas,
            "line {number} seems to have decimal commas: write decimal points, and a space after each comma"
        );
        for byte in content.bytes() {
            match byte {
                b'[' | b'{' => depth += 1,
                b']' | b'}' => depth = depth.saturating_sub(1),
                _ => {}
            }
            ensure!(depth <= DEEPEST_NESTING, "line {number} nests deeper than {DEEPEST_NESTING} levels, the limit");
        }
        aliases +=
            content.split([' ', ',', '[']).filter(|word| word.starts_with('*') && !word.contains(['/', ':'])).count();
        ensure!(aliases <= MOST_ALIASES, "line {number} brings the aliases to over {MOST_ALIASES}, the limit");
    }
    Ok(())
}

fn convert(value: serde_yaml::Value, depth: usize) -> Result<Value> {
    use serde_yaml::Value as Yaml;
    ensure!(depth <= DEEPEST_NESTING, "the file nests deeper than {DEEPEST_NESTING} levels, the limit");
    Ok(match value {
        Yaml::Null => Value::Unset,
        Yaml::Bool(value) => Value::Bool(value),
        Yaml::Number(number) => {
            number.as_i64().map_or(Value::Number(number.as_f64().unwrap_or(f64::NAN)), Value::Integer)
        }
        Yaml::String(text) => Value::Text(text),
        Yaml::Sequence(items) => {
            Value::List(items.into_iter().map(|item| convert(item, depth + 1)).collect::<Result<_>>()?)
        }
        Yaml::Mapping(entries) => {
            let entry = |(key, value): (Yaml, Yaml)| {
                let key = convert(key, depth + 1)?;
                Ok((key.text().map_or_else(|| key.to_string(), String::from), convert(value, depth + 1)?))
            };
            Value::Map(entries.into_iter().map(entry).collect::<Result<_>>()?)
        }
        // `ros2 param dump` on Humble marks arrays with Python tags.
        Yaml::Tagged(tagged) if tagged.value.is_sequence() => convert(tagged.value, depth + 1)?,
        Yaml::Tagged(tagged) => bail!("the tag {} is not supported", printable(&tagged.tag.to_string())),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn what_is_written_reads_back(numbers in prop::collection::vec(prop::num::f64::NORMAL, 0..5), text in "[ -z]{0,20}") {
            let value = Value::List(vec![Value::of_numbers(&numbers), Value::Text(text)]);
            prop_assert_eq!(parse(&value.to_string()).unwrap(), value);
        }

        #[test]
        fn any_text_is_read_or_refused_with_a_reason(text in "[-a-c0-2:,&*!#'\"\\[\\]{} \t\r\n“é]{0,60}") {
            prop_assert!(parse(&text).err().is_none_or(|error| !error.to_string().is_empty()));
        }
    }
}

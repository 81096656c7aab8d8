//! Message definitions: from a bag, from the sourced workspace, or the standard ones.

use super::cdr::Cursor;
use crate::files::{listed, printable};
use anyhow::{Context, Result, bail, ensure};
use std::collections::HashMap;

const STANDARD: &str = include_str!("standard.txt");
const DEEPEST_NESTING: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// A number of this many bytes.
    Float(usize),
    Signed(usize),
    Unsigned(usize),
    Text,
    WideText,
    /// An index into [`Schema::messages`].
    Message(usize),
}

impl Kind {
    /// The size of a number.
    pub fn width(self) -> Option<usize> {
        match self {
            Self::Float(width) | Self::Signed(width) | Self::Unsigned(width) => Some(width),
            _ => None,
        }
    }

    fn primitive(name: &str) -> Option<Self> {
        Some(match name.split("<=").next()? {
            "bool" | "byte" | "char" | "uint8" => Self::Unsigned(1),
            "uint16" => Self::Unsigned(2),
            "uint32" => Self::Unsigned(4),
            "uint64" => Self::Unsigned(8),
            "int8" => Self::Signed(1),
            "int16" => Self::Signed(2),
            "int32" => Self::Signed(4),
            "int64" => Self::Signed(8),
            "float32" => Self::Float(4),
            "float64" => Self::Float(8),
            "string" => Self::Text,
            "wstring" => Self::WideText,
            _ => return None,
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    One,
    Array(usize),
    Sequence,
}

#[derive(Clone, Debug)]
pub struct Field {
    pub name: String,
    pub kind: Kind,
    pub shape: Shape,
}

/// A message type with every type that it uses.
#[derive(Clone, Debug)]
pub struct Schema {
    pub name: String,
    /// The fields of each type. A type comes after those it uses, so the last is the message itself.
    pub messages: Vec<Vec<Field>>,
    /// Whether messages are serialised as in ROS 1, and not in CDR.
    pub packed: bool,
}

/// `package/Type`, from that or from `package/msg/Type`.
fn short_name(name: &str) -> String {
    name.trim().replacen("/msg/", "/", 1)
}

/// `package/msg/Type`, from that or from `package/Type`.
pub fn full_type_name(name: &str) -> String {
    short_name(name).replacen('/', "/msg/", 1)
}

fn standard() -> impl Iterator<Item = (&'static str, &'static str)> {
    STANDARD.lines().filter(|line| !line.starts_with('#')).filter_map(|line| line.split_once(": "))
}

/// The text of a definition in the sourced workspace, or else of a standard one.
fn installed_text(name: &str) -> Option<String> {
    let (package, message) = name.split_once('/')?;
    let plain = [package, message].iter().all(|part| part.chars().all(|c| c.is_ascii_alphanumeric() || c == '_'));
    let prefixes = std::env::var_os("AMENT_PREFIX_PATH").filter(|_| plain).unwrap_or_default();
    std::env::split_paths(&prefixes)
        .find_map(|prefix| std::fs::read(prefix.join(format!("share/{package}/msg/{message}.msg"))).ok())
        .map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
        .or_else(|| standard().find(|(known, _)| *known == name).map(|(_, fields)| fields.replace(", ", "\n")))
}

struct Builder {
    packed: bool,
    given: HashMap<String, String>,
    /// Each finished type's index and how deeply it nests.
    built: HashMap<String, (usize, usize)>,
    messages: Vec<Vec<Field>>,
}

impl Builder {
    fn build(&mut self, name: &str, depth: usize) -> Result<(usize, usize)> {
        let height = self.built.get(name).map_or(0, |built| built.1);
        ensure!(depth + height <= DEEPEST_NESTING, "{} nests deeper than {DEEPEST_NESTING} levels", printable(name));
        if let Some(&built) = self.built.get(name) {
            return Ok(built);
        }
        let text = self.given.get(name).cloned().or_else(|| installed_text(name)).with_context(|| unknown(name))?;
        let (mut fields, mut height) = (Vec::new(), 0);
        for line in
            text.lines().map(|line| line.split('#').next().unwrap_or_default().trim()).filter(|line| !line.is_empty())
        {
            let unreadable =
                || format!("cannot read the line \"{}\" in the definition of {}", printable(line), printable(name));
            let (declared, rest) = line.split_once(char::is_whitespace).with_context(unreadable)?;
            let rest = rest.trim_start();
            let (field, after) =
                rest.split_at(rest.find(|c: char| c.is_whitespace() || c == '=').unwrap_or(rest.len()));
            if after.trim_start().starts_with('=') {
                continue;
            }
            let (base, shape) = match declared.strip_suffix(']').and_then(|open| open.split_once('[')) {
                None => (declared, Shape::One),
                Some((base, size)) if size.is_empty() || size.starts_with("<=") => (base, Shape::Sequence),
                Some((base, size)) => {
                    (base, Shape::Array(size.parse().ok().filter(|&size| size > 0).with_context(unreadable)?))
                }
            };
            let kind = match Kind::primitive(base) {
                Some(_) if self.packed && base == "byte" => Kind::Signed(1),
                Some(kind) => kind,
                None => {
                    let (index, inner) = self.build(&self.qualify(base, name), depth + 1)?;
                    height = height.max(inner + 1);
                    Kind::Message(index)
                }
            };
            fields.push(Field { name: field.into(), kind, shape });
        }
        // Skipping a long array of nothing would take as long as a false count says.
        ensure!(!(fields.is_empty() && self.packed && depth > 0), "{} has no fields", printable(name));
        if fields.is_empty() && !self.packed {
            // An empty message still takes one byte.
            fields.push(Field { name: String::new(), kind: Kind::Unsigned(1), shape: Shape::One });
        }
        self.messages.push(fields);
        Ok(*self.built.entry(name.into()).or_insert((self.messages.len() - 1, height)))
    }

    /// The name of a type as it is used within `parent`. A bare `Header` is the package's own, if it has one.
    fn qualify(&self, used: &str, parent: &str) -> String {
        let own = format!("{}/{used}", parent.split('/').next().unwrap_or_default());
        match used {
            "Header" if self.packed || !(self.given.contains_key(&own) || installed_text(&own).is_some()) => {
                "std_msgs/Header".into()
            }
            "time" => "builtin_interfaces/Time".into(),
            "duration" => "builtin_interfaces/Duration".into(),
            _ if used.contains('/') => short_name(used),
            _ => own,
        }
    }
}

fn unknown(name: &str) -> String {
    let (package, message) = name.split_once('/').unwrap_or(("", name));
    let related =
        |known: &&str| known.split_once('/').is_some_and(|(p, m)| p == package || m.eq_ignore_ascii_case(message));
    let mut choices: Vec<&str> = standard().map(|(known, _)| known).filter(related).collect();
    if choices.is_empty() {
        choices = vec![
            "std_msgs/Float64",
            "sensor_msgs/JointState",
            "sensor_msgs/Imu",
            "nav_msgs/Odometry",
            "geometry_msgs/Twist",
        ];
    }
    format!(
        "there is no definition of {}. Source the workspace that has it, or choose a standard type such as {}",
        printable(&full_type_name(name)),
        listed(choices.into_iter().map(full_type_name))
    )
}

impl Schema {
    /// From the sourced workspace, or the standard definitions.
    pub fn installed(name: &str) -> Result<Self> {
        Self::parse(name, "")
    }

    /// From a bag's `ros2msg` text: the type's definition, then each other after a line of `=` and `MSG: name`.
    /// Types that the text lacks are looked for as in [`Self::installed`].
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        Self::parse_as(name, text, false)
    }

    /// The same for a message from a bag, which may be a `packed` one of ROS 1. With no definition there, it is
    /// whichever of the layouts that ROS releases have given the type accounts for the `example` to its last byte.
    pub fn of_recorded(name: &str, text: &str, packed: bool, example: &[u8]) -> Result<Self> {
        let first = Self::parse_as(name, text, packed)?;
        let layouts = standard().filter(|(known, _)| text.is_empty() && *known == short_name(name));
        let mut others = layouts.filter_map(|(_, fields)| Self::parse(name, &fields.replace(", ", "\n")).ok());
        Ok(if first.fits(example) { first } else { others.find(|other| other.fits(example)).unwrap_or(first) })
    }

    /// A message may be padded to a multiple of four bytes.
    fn fits(&self, message: &[u8]) -> bool {
        let Some(mut cursor) = Cursor::new(message, self.packed) else { return false };
        cursor.skip_fields(self, &self.messages[self.root()]).is_some() && cursor.remaining() < 4
    }

    fn parse_as(name: &str, text: &str, packed: bool) -> Result<Self> {
        let (root, mut given) = (short_name(name), HashMap::<String, String>::new());
        let mut current = root.clone();
        for line in text.lines().filter(|line| !line.starts_with("===")) {
            match line.strip_prefix("MSG: ") {
                Some(next) => {
                    current = short_name(next);
                    given.insert(current.clone(), String::new());
                }
                None if line.starts_with("IDL: ") => {
                    bail!("the definition of {} is in IDL, which is not read", printable(name))
                }
                None => given.entry(current.clone()).or_default().extend([line, "\n"]),
            }
        }
        let mut builder = Builder { packed, given, built: HashMap::new(), messages: Vec::new() };
        builder.build(&root, 0)?;
        Ok(Self { name: printable(&full_type_name(name)), messages: builder.messages, packed })
    }

    pub fn root(&self) -> usize {
        self.messages.len() - 1
    }

    /// The field by which a message in an array names itself.
    pub fn key_in(&self, kind: Kind) -> Option<(usize, usize)> {
        let Kind::Message(message) = kind else { return None };
        let is_key = |field: &Field| {
            matches!(field.name.as_str(), "name" | "child_frame_id")
                && field.kind == Kind::Text
                && field.shape == Shape::One
        };
        Some((message, self.messages[message].iter().position(is_key)?))
    }

    /// The field of a message that names the elements of its arrays.
    pub fn names_in(&self, message: usize) -> Option<usize> {
        self.messages[message].iter().position(|field| {
            matches!(
                field.name.as_str(),
                "name" | "names" | "joint_names" | "interface_names" | "interface_groups" | "dof_names"
            ) && field.kind == Kind::Text
                && field.shape != Shape::One
        })
    }
}

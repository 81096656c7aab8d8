use super::cdr::Cursor;
use super::path::{Element, Step, numeric_paths, resolve};
use super::schema::{Field, Schema};
use crate::files::{listed, printable};
use anyhow::Result;
use nalgebra::{Quaternion, UnitQuaternion};

/// A quaternion has these fields too: its turns about the fixed x, y and z axes, as in REP 103.
const ANGLES: [&str; 3] = ["roll", "pitch", "yaw"];
/// A listing has at most this many names for one array.
const MOST_NAMES: usize = 200;

/// Why a message gave no value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unreadable {
    NoSuchName,
    /// The array has only this many elements.
    TooShort(usize),
    Malformed,
}

/// Reads one number from each message of a type.
#[derive(Clone, Debug)]
pub struct FieldReader {
    schema: Schema,
    steps: Vec<Step>,
    /// For an angle of a quaternion: its place in [`ANGLES`], and the ways to x, y and z. `steps` then lead to w.
    angle: Option<(usize, [Vec<Step>; 3])>,
    /// The ways to the seconds and nanoseconds of the header's stamp, if there is one.
    stamp: Option<[Vec<Step>; 2]>,
}

impl FieldReader {
    pub fn new(schema: Schema, path: &str) -> Result<Self> {
        let stamp = ["header.stamp", "stamp", "clock"].iter().find_map(|stamp| {
            Some([resolve(&schema, &format!("{stamp}.sec")).ok()?, resolve(&schema, &format!("{stamp}.nanosec")).ok()?])
        });
        let quaternion = || {
            let (prefix, last) = path.split_at(path.rfind('.').map_or(0, |dot| dot + 1));
            let [w, x, y, z] = ["w", "x", "y", "z"].map(|part| resolve(&schema, &format!("{prefix}{part}")).ok());
            Some((w?, Some((ANGLES.iter().position(|&angle| angle == last.trim())?, [x?, y?, z?]))))
        };
        let plain = resolve(&schema, path).map(|steps| (steps, None));
        let (steps, angle) = plain.or_else(|error| quaternion().ok_or(error))?;
        Ok(Self { steps, angle, schema, stamp })
    }

    pub fn read(&self, message: &[u8]) -> Result<f64, Unreadable> {
        let first = self.number(&self.steps, message)?;
        let Some((angle, parts)) = &self.angle else { return Ok(first) };
        let [x, y, z] = parts.each_ref().map(|steps| self.number(steps, message));
        // A quaternion of zeros, as an IMU with no orientation sends, gives NaN.
        let rotation = Quaternion::new(first, x?, y?, z?).normalize();
        let angles: [f64; 3] = UnitQuaternion::new_unchecked(rotation).euler_angles().into();
        Ok(if rotation.coords.sum().is_finite() { angles[*angle] } else { f64::NAN })
    }

    pub fn reads_as(&self, other: &Self) -> bool {
        self.steps == other.steps && self.angle == other.angle
    }

    /// The header's stamp in nanoseconds.
    pub fn stamp(&self, message: &[u8]) -> Option<i64> {
        let [seconds, nanoseconds] = self.stamp.as_ref()?.each_ref().map(|steps| self.number(steps, message).ok());
        (seconds? as i64).checked_mul(1_000_000_000)?.checked_add(nanoseconds? as i64)
    }

    /// Says what is wrong with a message, and what it has instead.
    pub fn explain(&self, fault: Unreadable, message: &[u8]) -> String {
        match (fault, self.first_unknown(message)) {
            (Unreadable::NoSuchName, Some((name, names, level))) => {
                let kind = if level == 0 { "joint" } else { "interface" };
                format!("there is no {kind} \"{}\"; the {kind}s are: {}", printable(name), listed(names))
            }
            (Unreadable::TooShort(0), _) => "the array is empty".into(),
            (Unreadable::TooShort(length), _) => format!("the array has only {length} elements, counted from 0"),
            _ => format!("the bytes are not a whole {} in plain CDR", self.schema.name),
        }
    }

    /// The first name in the path that a message lacks, those that it has there, and how many names came before.
    fn first_unknown(&self, message: &[u8]) -> Option<(&str, Vec<String>, usize)> {
        let choices = self.steps.iter().enumerate().filter_map(|(place, step)| match &step.element {
            Element::Named { name, names } => {
                Some((name, self.texts(names, message).into_iter().flatten().collect::<Vec<_>>()))
            }
            Element::Keyed { name, key } => {
                let array = [&self.steps[..place], &[Step { element: Element::Index(0), ..step.clone() }]].concat();
                let found =
                    self.locate(&array, message).map(|(cursor, count, _)| self.keys(cursor, count, *key).collect());
                Some((name, found.unwrap_or_default()))
            }
            Element::Index(_) => None,
        });
        let (level, (name, names)) =
            choices.enumerate().find(|(_, (name, names))| !names.contains(&name.as_bytes()))?;
        Some((name, names.into_iter().map(|name| String::from_utf8_lossy(name).into()).collect(), level))
    }

    /// The names that the messages of an array give themselves.
    fn keys<'a>(
        &self,
        mut cursor: Cursor<'a>,
        count: usize,
        (message, key): (usize, usize),
    ) -> impl Iterator<Item = &'a [u8]> {
        let fields = &self.schema.messages[message];
        (0..count).map_while(move |_| {
            cursor.skip_fields(&self.schema, &fields[..key])?;
            let name = cursor.text()?;
            cursor.skip_fields(&self.schema, &fields[key + 1..]).map(|()| name)
        })
    }

    fn texts<'a>(
        &self,
        steps: &[Step],
        message: &'a [u8],
    ) -> Result<impl Iterator<Item = &'a [u8]> + use<'a>, Unreadable> {
        let (mut cursor, count, _) = self.locate(steps, message).or(Err(Unreadable::NoSuchName))?;
        Ok((0..count).map_while(move |_| cursor.text()))
    }

    fn number(&self, steps: &[Step], message: &[u8]) -> Result<f64, Unreadable> {
        let (mut cursor, _, field) = self.locate(steps, message)?;
        cursor.number(field.kind).ok_or(Unreadable::Malformed)
    }

    /// A cursor at the last step's element, with that field and its length.
    fn locate<'a>(&self, steps: &[Step], message: &'a [u8]) -> Result<(Cursor<'a>, usize, &Field), Unreadable> {
        let (mut cursor, mut last) = (Cursor::new(message, self.schema.packed).ok_or(Unreadable::Malformed)?, None);
        for step in steps {
            let fields = &self.schema.messages[step.message];
            let field = &fields[step.field];
            let reached = cursor.skip_fields(&self.schema, &fields[..step.field]);
            let count = reached.and_then(|()| cursor.count(field.shape)).ok_or(Unreadable::Malformed)?;
            let index = match &step.element {
                Element::Index(index) => *index,
                Element::Named { name, names } => self
                    .texts(names, message)?
                    .position(|found| found == name.as_bytes())
                    .ok_or(Unreadable::NoSuchName)?,
                Element::Keyed { name, key } => self
                    .keys(cursor, count, *key)
                    .position(|found| found == name.as_bytes())
                    .ok_or(Unreadable::NoSuchName)?,
            };
            if index >= count {
                return Err(Unreadable::TooShort(count));
            }
            cursor.skip_elements(&self.schema, field.kind, index).ok_or(Unreadable::Malformed)?;
            last = Some((count, field));
        }
        last.map(|(count, field)| (cursor, count, field)).ok_or(Unreadable::Malformed)
    }
}

/// The paths to a schema's numbers, with the names that one message has filled in.
pub fn list_fields(schema: &Schema, example: &[u8]) -> Vec<String> {
    let expand = |path: String| {
        let reader = FieldReader::new(schema.clone(), &path.replace("[i]", "[0]")).ok();
        match reader.as_ref().and_then(|reader| reader.first_unknown(example)) {
            Some(("name", names, _)) if !names.is_empty() => {
                // A name that is a number would be taken for an index.
                let spelled = |name: &String| {
                    if name.parse::<usize>().is_ok() { format!("[\"{name}\"]") } else { format!("[{name}]") }
                };
                names.iter().take(MOST_NAMES).map(|name| path.replacen("[name]", &spelled(name), 1)).collect()
            }
            _ => vec![path],
        }
    };
    // A joint's name, and then an interface's.
    numeric_paths(schema).into_iter().flat_map(expand).flat_map(expand).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    const DEFINITION: &str = "\
        int8 small -3  # with a default\nuint8 MODE=3\nstring TEXT = \"a=b\"\nstring<=9[] name\nInner[] inner\nNothing nothing\n\
        float32[2] pair\n====\nMSG: test/Inner\nbool flag\nfloat64[<=4] values\n====\nMSG: test/Nothing\n";

    fn encode(big_endian: bool, small: i8, joints: &[(String, Vec<f64>)], pair: [f32; 2]) -> Vec<u8> {
        let mut body = Vec::new();
        let mut put = |bytes: &[u8]| {
            body.resize(body.len().next_multiple_of(bytes.len()), 0xaa);
            if big_endian { body.extend(bytes.iter().rev()) } else { body.extend(bytes) }
        };
        put(&small.to_le_bytes());
        put(&(joints.len() as u32).to_le_bytes());
        for (name, _) in joints {
            put(&(name.len() as u32 + 1).to_le_bytes());
            name.bytes().chain([0]).for_each(|byte| put(&[byte]));
        }
        put(&(joints.len() as u32).to_le_bytes());
        for (_, values) in joints {
            put(&[1]);
            put(&(values.len() as u32).to_le_bytes());
            values.iter().for_each(|value| put(&value.to_le_bytes()));
        }
        put(&[0]);
        pair.iter().for_each(|value| put(&value.to_le_bytes()));
        [vec![0, u8::from(!big_endian), 0, 0], body].concat()
    }

    fn read(path: &str, message: &[u8]) -> Result<f64, Unreadable> {
        FieldReader::new(Schema::parse("test/msg/Outer", DEFINITION).unwrap(), path).unwrap().read(message)
    }

    #[test]
    fn a_quaternion_has_roll_pitch_and_yaw() {
        let definition = "Turn turn\n====\nMSG: test/Turn\nfloat64 x\nfloat64 y\nfloat64 z\nfloat64 w\n";
        let reader = |path: &str| FieldReader::new(Schema::parse("test/msg/Pose", definition).unwrap(), path);
        let read = |path: &str, parts: [f64; 4]| {
            reader(path).unwrap().read(&[vec![0, 1, 0, 0], parts.map(f64::to_le_bytes).concat()].concat()).unwrap()
        };
        let (sin, cos) = 0.15_f64.sin_cos();
        for (path, parts) in [
            ("turn.roll", [sin, 0.0, 0.0, cos]),
            ("turn.pitch", [0.0, sin, 0.0, cos]),
            ("turn.yaw", [0.0, 0.0, sin, cos]),
        ] {
            assert!(
                (read(path, parts) - 0.3).abs() < 1e-12 && (read(path, parts.map(|x| -2.0 * x)) - 0.3).abs() < 1e-12
            );
            assert!(read(path, [0.0; 4]).is_nan());
        }
        assert!(reader("pitch").is_err() && reader("turn.tilt").is_err());
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn values_read_back_and_truncation_is_noticed(
            big_endian: bool,
            small: i8,
            joints in prop::collection::btree_map("j[a-z./]{0,7}", prop::collection::vec(-1e9..1e9, 0..4), 0..4),
            pair in [-1e9_f32..1e9, -1e9_f32..1e9],
            cut: prop::sample::Index,
        ) {
            let joints: Vec<_> = joints.into_iter().collect();
            let message = encode(big_endian, small, &joints, pair);
            prop_assert_eq!(read("small", &message), Ok(small.into()));
            prop_assert_eq!(read("pair[1]", &message), Ok(pair[1].into()));
            prop_assert_eq!(read("inner[absent].flag", &message), Err(Unreadable::NoSuchName));
            for (name, values) in &joints {
                let expected = values.get(1).copied().ok_or(Unreadable::TooShort(values.len()));
                prop_assert_eq!(read(&format!("inner[{name}].values[1]"), &message), expected);
            }
            prop_assert_eq!(read("pair[1]", &message[..cut.index(message.len())]), Err(Unreadable::Malformed));
        }

        #[test]
        fn any_bytes_are_read_or_refused(body in prop::collection::vec(prop_oneof![Just(0_u8), 0_u8..4, any::<u8>()], 0..80)) {
            let message = [vec![0, 1, 0, 0], body].concat();
            prop_assert!(message.len() >= 24 || read("pair[1]", &message).is_err());
            prop_assert!(read("inner[j].values[0]", &message).is_err());
        }

        #[test]
        fn any_definition_and_path_are_used_or_refused(
            text in "((int8|string|A|B|t/A)(\\[[<=0-9]{0,3}\\])? [a-c=]{0,2}\n|MSG: t/[AB]\n){0,8}",
            path in "[a-c.0\\[\\]é]{0,8}",
        ) {
            if let Ok(reader) = Schema::parse("t/A", &text).and_then(|schema| FieldReader::new(schema, &path)) {
                prop_assert!(matches!(reader.read(&[0; 4096]), Ok(0.0) | Err(_)));
            }
        }
    }
}

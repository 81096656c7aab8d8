//! Stepping through a CDR message. Every method gives `None` where the bytes run out.

use super::schema::{Field, Kind, Schema, Shape};

#[derive(Clone, Copy, Debug)]
pub struct Cursor<'a> {
    /// The message after its four-byte header. Alignment counts from here.
    body: &'a [u8],
    position: usize,
    little_endian: bool,
    /// Whether nothing is aligned, as in ROS 1.
    packed: bool,
}

impl<'a> Cursor<'a> {
    /// Accepts plain CDR of either byte order, which is what ROS 2 sends, or else the `packed` bytes of ROS 1.
    pub fn new(message: &'a [u8], packed: bool) -> Option<Self> {
        if packed {
            return Some(Self { body: message, position: 0, little_endian: true, packed });
        }
        let [0, order @ (0 | 1), _, _, body @ ..] = message else { return None };
        Some(Self { body, position: 0, little_endian: *order == 1, packed })
    }

    pub fn remaining(&self) -> usize {
        self.body.len() - self.position
    }

    fn take(&mut self, alignment: usize, length: usize) -> Option<&'a [u8]> {
        let start = if self.packed { self.position } else { self.position.next_multiple_of(alignment) };
        let bytes = self.body.get(start..start.checked_add(length)?)?;
        self.position = start + length;
        Some(bytes)
    }

    fn bits(&mut self, width: usize) -> Option<u64> {
        let (bytes, append) = (self.take(width, width)?.iter(), |bits: u64, &byte: &u8| bits << 8 | u64::from(byte));
        Some(if self.little_endian { bytes.rev().fold(0, append) } else { bytes.fold(0, append) })
    }

    /// The length of a string or a sequence.
    fn length(&mut self) -> Option<usize> {
        let bytes = self.take(4, 4)?.try_into().ok()?;
        Some(if self.little_endian { u32::from_le_bytes(bytes) } else { u32::from_be_bytes(bytes) } as usize)
    }

    pub fn number(&mut self, kind: Kind) -> Option<f64> {
        let bits = self.bits(kind.width()?)?;
        Some(match kind {
            Kind::Float(4) => f32::from_bits(bits as u32).into(),
            Kind::Float(_) => f64::from_bits(bits),
            Kind::Signed(width) => ((bits << (64 - 8 * width)) as i64 >> (64 - 8 * width)) as f64,
            _ => bits as f64,
        })
    }

    pub fn text(&mut self) -> Option<&'a [u8]> {
        let length = self.length()?;
        let bytes = self.take(1, length)?;
        Some(bytes.strip_suffix(&[0]).unwrap_or(bytes))
    }

    /// How many elements a field has, read from the message for a sequence.
    pub fn count(&mut self, shape: Shape) -> Option<usize> {
        match shape {
            Shape::One => Some(1),
            Shape::Array(count) => Some(count),
            Shape::Sequence => self.length(),
        }
    }

    /// Each element takes at least a byte, so a false count ends with the message.
    pub fn skip_elements(&mut self, schema: &Schema, kind: Kind, count: usize) -> Option<()> {
        match (kind, kind.width()) {
            _ if count == 0 => Some(()),
            (_, Some(width)) => self.take(width, width.checked_mul(count)?).map(drop),
            (Kind::Message(index), _) => (0..count).try_for_each(|_| self.skip_fields(schema, &schema.messages[index])),
            (Kind::Text, _) => (0..count).try_for_each(|_| self.text().map(drop)),
            // Fast DDS sends four bytes for each wide character.
            _ => (0..count).try_for_each(|_| {
                let length = self.length()?;
                self.take(1, length.checked_mul(4)?).map(drop)
            }),
        }
    }

    pub fn skip_fields(&mut self, schema: &Schema, fields: &[Field]) -> Option<()> {
        fields.iter().try_for_each(|field| {
            let count = self.count(field.shape)?;
            self.skip_elements(schema, field.kind, count)
        })
    }
}

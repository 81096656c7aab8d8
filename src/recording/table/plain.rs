//! The fast way through a row that is nothing but numbers with decimal points, which is most rows of most tables.
//! Whatever else it meets, it leaves to the general reader.

use crate::recording::Row;

pub struct PlainRows {
    delimiter: u8,
    /// For each column, the channel that it feeds.
    channels: Vec<Option<usize>>,
}

impl PlainRows {
    /// `columns` has the column of each channel. None if two channels share one.
    pub fn new(delimiter: u8, width: usize, columns: &[usize]) -> Option<Self> {
        let channels: Vec<_> = (0..width).map(|column| columns.iter().position(|&wanted| wanted == column)).collect();
        (channels.iter().flatten().count() == columns.len()).then_some(Self { delimiter, channels })
    }

    /// Reads the row at the start of `text`, and returns its length with its line end.
    #[inline]
    pub fn read(&self, text: &[u8], row: &mut Row) -> Option<usize> {
        let mut position = 0;
        for (column, &channel) in self.channels.iter().enumerate() {
            if column > 0 {
                text.get(position).filter(|&&byte| byte == self.delimiter)?;
                position += 1;
            }
            let (value, length) = fast_float2::parse_partial(&text[position..]).ok()?;
            position += length;
            match channel {
                Some(0) => row.output = value,
                Some(input) => row.inputs[input - 1] = value,
                None => {}
            }
        }
        match text[position..] {
            [b'\n', ..] => Some(position + 1),
            [b'\r', b'\n', ..] => Some(position + 2),
            _ => None,
        }
    }
}

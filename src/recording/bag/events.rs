//! The numbers that are taken from a bag, put in order of time. Memory hardly grows: they are sorted in runs, kept in
//! a temporary file, and merged as they are read.

use anyhow::{Context, Result};
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::Write;
use std::os::unix::fs::FileExt;

const RUN: usize = 1 << 16;
/// The events of one run that are read at once, and the bytes of each.
const BLOCK: usize = 256;
const BYTES: usize = 32;

#[derive(Clone, Copy, Debug)]
pub struct Event {
    /// In nanoseconds. The stamp is zero if there is none.
    pub time: i64,
    pub stamp: i64,
    pub channel: usize,
    pub value: f64,
}

impl Event {
    fn to_bytes(self) -> impl Iterator<Item = u8> {
        [self.time as u64, self.stamp as u64, self.channel as u64, self.value.to_bits()]
            .into_iter()
            .flat_map(u64::to_le_bytes)
    }

    fn from_bytes(bytes: &[u8]) -> Self {
        let (words, _) = bytes.as_chunks::<8>();
        let [time, stamp, channel, value] = [0, 1, 2, 3].map(|index| u64::from_le_bytes(words[index]));
        Self { time: time as i64, stamp: stamp as i64, channel: channel as usize, value: f64::from_bits(value) }
    }
}

#[derive(Default)]
pub struct Events {
    /// The full runs, and how many there are.
    file: Option<File>,
    runs: usize,
    last: Vec<Event>,
}

impl Events {
    pub fn push(&mut self, event: Event) -> Result<()> {
        self.last.push(event);
        if self.last.len() == RUN {
            self.last.sort_by_key(|event| event.time);
            let bytes: Vec<u8> = self.last.drain(..).flat_map(Event::to_bytes).collect();
            let write = |mut file: File| file.write_all(&bytes).map(|()| file);
            let written = self.file.take().map_or_else(tempfile::tempfile, Ok).and_then(write);
            (self.file, self.runs) =
                (Some(written.context("cannot write a temporary file: set TMPDIR")?), self.runs + 1);
        }
        Ok(())
    }

    /// Some of a run from its event `first` on, last first.
    fn block(&self, run: usize, first: usize) -> Result<Vec<Event>> {
        let Some(file) = self.file.as_ref().filter(|_| run < self.runs) else {
            return Ok(self.last.iter().skip(first).take(BLOCK).rev().copied().collect());
        };
        let mut bytes = vec![0; BYTES * BLOCK.min(RUN - first)];
        file.read_exact_at(&mut bytes, (BYTES * (run * RUN + first)) as u64).context("cannot read a temporary file")?;
        Ok(bytes.chunks(BYTES).rev().map(Event::from_bytes).collect())
    }

    /// Visits them until told to stop with false. Those of one time stay in the order in which they were pushed.
    pub fn replay(&mut self, mut visit: impl FnMut(Event) -> bool) -> Result<()> {
        self.last.sort_by_key(|event| event.time);
        let mut blocks = (0..=self.runs).map(|run| Ok((self.block(run, 0)?, 0))).collect::<Result<Vec<_>>>()?;
        let head = |run: usize, block: &[Event]| Some(Reverse((block.last()?.time, run)));
        let mut heads: BinaryHeap<_> =
            blocks.iter().enumerate().filter_map(|(run, (block, _))| head(run, block)).collect();
        while let Some(Reverse((_, run))) = heads.pop() {
            let (block, taken) = &mut blocks[run];
            if !block.pop().is_some_and(&mut visit) {
                break;
            }
            *taken += 1;
            if block.is_empty() {
                *block = self.block(run, *taken)?;
            }
            heads.extend(head(run, block));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn several_runs_come_back_whole_and_in_order() {
        let (mut events, count, mut seen) = (Events::default(), 2 * RUN + 300, Vec::new());
        for index in 0..count {
            events.push(Event { time: (index * 7919 % 1000) as i64, stamp: -1, channel: index, value: 0.5 }).unwrap();
        }
        events
            .replay(|event| (seen.push((event.time, event.channel)), event.stamp == -1 && event.value == 0.5).1)
            .unwrap();
        assert!(seen.len() == count && seen.windows(2).all(|pair| pair[0] < pair[1]));
    }
}

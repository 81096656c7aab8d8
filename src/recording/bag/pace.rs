//! A simulator's time, in a bag that was recorded on the wall clock.

use super::events::Event;
use std::collections::VecDeque;

/// Two clocks run at different speeds if they part by this share, and by this many of their readings.
const APART: f64 = 0.03;
const APART_READINGS: f64 = 10.0;
/// Stamps that run slower than this are in the wrong unit.
const SLOWEST: f64 = 0.002;
/// A reading has jumped if it moves on by this many nanoseconds, and this many times as far as the wall clock.
const JUMP: (i64, i64) = (1_000_000_000, 1000);
/// Messages came in bursts if this share of them followed the one before in under the second share of their stamps' interval.
const BURSTS: (f64, f64) = (0.15, 0.2);
/// Events wait for the clock's next reading only until there are this many.
const MOST_WAITING: usize = 1 << 16;

/// The nanoseconds by which a clock moved on between two readings, each of which is a receive time and a stamp.
fn step(before: (i64, i64), now: (i64, i64)) -> Option<i64> {
    let (wall, own) = (now.0.saturating_sub(before.0), now.1.saturating_sub(before.1));
    (own >= 0 && (own < JUMP.0 || own / JUMP.1 < wall)).then_some(own)
}

/// Compares a clock's readings with the times at which they were received.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pace {
    last: Option<(i64, i64)>,
    wall: f64,
    own: f64,
    steps: f64,
    jumps: f64,
    /// The messages that came on the heels of the one before.
    hurried: f64,
    /// The most by which a stamp has led its receipt, which is that of the message that was least delayed.
    pub lead: Option<i64>,
}

impl Pace {
    pub fn add(&mut self, reading: (i64, i64)) {
        self.lead = self.lead.max(Some(reading.1.saturating_sub(reading.0)));
        let Some(before) = self.last.replace(reading) else { return };
        let Some(own) = step(before, reading) else { return self.jumps += 1.0 };
        (self.wall, self.own) = (self.wall + reading.0.saturating_sub(before.0) as f64, self.own + own as f64);
        self.steps += 1.0;
        self.hurried += f64::from((reading.0.saturating_sub(before.0) as f64) < BURSTS.1 * own as f64);
    }

    pub fn came_in_bursts(&self) -> bool {
        self.runs() && self.hurried > BURSTS.0 * self.steps
    }

    /// Whether it is a clock at all, and not stamps that stand still or come from several.
    pub fn runs(&self) -> bool {
        self.own > 0.0 && self.wall > 0.0 && self.steps > APART_READINGS * (1.0 + self.jumps)
    }

    /// Its speed as a share of the wall clock's, if that is clearly not 1.
    pub fn share(&self) -> Option<f64> {
        let apart = (self.own - self.wall).abs() / self.wall;
        let share = Some(self.own / self.wall).filter(|share| *share > SLOWEST);
        share.filter(|_| self.runs() && apart > APART.max(APART_READINGS / self.steps))
    }
}

/// Gives events the clock's time in place of their receive times, between the readings on either side of them.
pub struct Retimer {
    share: f64,
    /// The last reading, and its time with any jumps taken out.
    last: Option<((i64, i64), i64)>,
    waiting: VecDeque<Event>,
}

impl Retimer {
    pub fn new(share: f64) -> Self {
        Self { share, last: None, waiting: VecDeque::new() }
    }

    /// Takes an event, and gives those that are now ready.
    pub fn push(&mut self, event: Event, is_reading: bool) -> impl Iterator<Item = Event> {
        self.waiting.push_back(event);
        let reading = (event.time, event.stamp);
        let (mut anchor, mut share) = (self.last.map_or((event.time, 0), |((time, _), own)| (time, own)), self.share);
        if is_reading {
            let wall = event.time.saturating_sub(anchor.0) as f64;
            let own = self.last.and_then(|(before, _)| step(before, reading)).unwrap_or((share * wall) as i64);
            share = if wall > 0.0 { own as f64 / wall } else { share };
            anchor = (event.time, anchor.1.saturating_add(own));
            self.last = Some((reading, anchor.1));
        }
        let ready = if is_reading || self.waiting.len() > MOST_WAITING { self.waiting.len() } else { 0 };
        self.waiting.drain(..ready).map(move |event| retimed(event, anchor, share))
    }

    /// Gives those that came after the last reading.
    pub fn finish(self) -> impl Iterator<Item = Event> {
        let anchor = self.last.map_or((0, 0), |((time, _), own)| (time, own));
        self.waiting.into_iter().map(move |event| retimed(event, anchor, self.share))
    }
}

fn retimed(event: Event, (wall, own): (i64, i64), share: f64) -> Event {
    Event { time: own.saturating_add((event.time.saturating_sub(wall) as f64 * share) as i64), ..event }
}

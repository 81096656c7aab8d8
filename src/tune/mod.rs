//! `tuning: auto`: bounded probing, a planner that works beside the tick, and a trial of each plan.

mod company;
pub(crate) mod coupled;
mod design;
mod history;
mod mandate;
mod pilot;
mod planner;
mod probe;
mod rehearsal;
mod sampler;
mod schedule;
mod surprise;
mod trial;
mod tuner;
mod uncertainty;

pub(crate) use company::News;
pub use coupled::Row;
pub(crate) use mandate::Mandate;
pub use mandate::{Kept, TuneSettings};
pub use planner::{Findings, Report, Request};
pub(crate) use sampler::{Averager, SpikeGate};
pub(crate) use tuner::{Progress, Tuner};

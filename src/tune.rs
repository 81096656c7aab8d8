//! `tuning: auto`: its options, its pieces of planning, and what it reports.

pub use crate::auto::{Cause, Findings, Report, Request, Restraint};
pub use crate::plan::{Kept, Row, TuneSettings};

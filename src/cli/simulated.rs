//! What came of `armax-lqg simulate`.

use super::trace::Snapshot;
use crate::identify::Estimate;
use crate::model::Model;
use crate::pipeline::Tick;
use crate::words::Facts;

pub struct Simulated {
    pub name: String,
    pub plant: Model,
    pub sample_time: Option<f64>,
    pub estimate: Estimate,
    pub facts: Facts,
    pub ticks: Vec<(f64, Tick)>,
    pub history: Vec<Snapshot>,
    pub warnings: Vec<String>,
}

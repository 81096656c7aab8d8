//! Everyday machines, each with a job and a PID that a search has tuned for that job on the true plant.

// The tests and the benchmark each use a part.
#![allow(dead_code)]

pub mod catalogue;
pub mod machine;
pub mod pid;
pub mod shift;

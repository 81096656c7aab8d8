//! Everyday machines, each with a job and a PID that a search has tuned for that job on the true plant.

pub mod catalogue;
pub mod job;
pub mod machine;
pub mod pid;

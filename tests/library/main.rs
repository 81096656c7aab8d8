//! The library, through its public interface.

mod control;
mod identification;
mod paper;
mod reconfiguration;
mod robustness;
mod study;
mod supervisor;

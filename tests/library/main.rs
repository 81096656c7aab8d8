//! The library, through its public interface.

#[cfg(feature = "cli")]
mod automatic;
mod bases;
mod control;
#[cfg(feature = "cli")]
mod faults;
mod fleets;
mod identification;
mod paper;
mod reconfiguration;
#[cfg(feature = "cli")]
mod references;
mod robots;
mod robustness;
mod study;
mod supervisor;

//! Discounted LQG control: the Riccati recursion, the law it gives, and the excitation that learning needs.

mod dither;
mod lqg;
mod regulator;
mod riccati;
mod settings;

pub(crate) use dither::Dither;
pub use lqg::Lqg;
pub(crate) use regulator::Regulator;
pub use riccati::{Riccati, Weights};
pub use settings::{ExcitationSettings, LqgSettings};

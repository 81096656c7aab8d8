//! Discounted LQG control: the Riccati recursion, the law it gives, and the excitation that learning needs.

mod dither;
mod feedback;
mod forecast;
mod governor;
mod law;
mod lead;
mod lqg;
mod margins;
mod multi;
#[cfg(feature = "cli")]
pub(crate) mod pid;
mod recursion;
mod regulator;
mod riccati;
mod settings;
mod sweep;

pub(crate) use dither::Dither;
pub(crate) use feedback::Feedback;
pub(crate) use forecast::Forecast;
pub(crate) use governor::{Governor, Limit};
pub(crate) use law::{Law, Reach, Steering};
pub(crate) use lead::{LONGEST_STAIR, Lead, Motion};
pub use lqg::Lqg;
pub use margins::Margins;
pub(crate) use margins::frequencies;
pub use multi::MultiLqg;
pub(crate) use multi::solve_feedback;
pub(crate) use recursion::Costs;
pub(crate) use regulator::Regulator;
pub use riccati::{Riccati, Weights};
pub use settings::{ExcitationSettings, LqgSettings};
pub(crate) use sweep::{Response, Sweep};

//! Discounted LQG control: the Riccati recursion, the law it gives, and the excitation that learning needs.

mod dither;
mod forecast;
mod law;
mod lead;
mod lqg;
mod margins;
mod multi;
mod regulator;
mod riccati;
mod settings;

pub(crate) use dither::Dither;
pub(crate) use forecast::Forecast;
pub(crate) use law::{Feedback, Law, Reach};
pub(crate) use lead::{LONGEST_STAIR, Lead, Motion};
pub use lqg::Lqg;
pub use margins::Margins;
pub(crate) use margins::{Sweep, frequencies};
pub use multi::MultiLqg;
pub(crate) use multi::solve_feedback;
pub(crate) use regulator::Regulator;
pub use riccati::{Riccati, Weights};
pub use settings::{ExcitationSettings, LqgSettings};

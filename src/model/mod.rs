//! Orders, polynomials and the observable-canonical form.

mod armax;
mod canonical;
mod companion;
mod flaws;
mod grid;
pub(crate) mod lags;
mod multi;
mod orders;
mod plant;
pub(crate) mod polynomial;
pub(crate) mod spectrum;
pub(crate) mod vector;

pub use armax::Model;
pub use canonical::StateSpace;
pub(crate) use companion::{Companion, Term};
pub use flaws::{Flaws, Sliding};
pub(crate) use grid::Grid;
pub use multi::{Link, MultiModel, Source};
pub use orders::Orders;
pub use plant::Plant;

//! The links of a mechanism, and how they are joined.

use super::Inertia;
use crate::{Error, error::require};
use nalgebra::{IsometryMatrix3, UnitVector3, Vector3};

/// How a joint moves its link, in that link's frame.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Axis {
    /// A revolute or a continuous joint.
    Turns(UnitVector3<f64>),
    /// A prismatic joint.
    Slides(UnitVector3<f64>),
}

/// A link that one joint moves, with all that is fixed to it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Link {
    /// The place of its joint among the positions and the torques.
    pub joint: usize,
    /// The place of the link that carries it, unless that is the base.
    pub parent: Option<usize>,
    /// Its pose in the parent's frame while its joint is at zero.
    pub origin: IsometryMatrix3<f64>,
    /// How its joint moves it.
    pub axis: Axis,
    /// About its own frame.
    pub inertia: Inertia,
}

impl Link {
    /// A link with these fields.
    pub fn new(
        joint: usize,
        parent: Option<usize>,
        origin: IsometryMatrix3<f64>,
        axis: Axis,
        inertia: Inertia,
    ) -> Self {
        Self { joint, parent, origin, axis, inertia }
    }
}

/// A tree of links on a fixed base.
#[derive(Clone, Debug, PartialEq)]
pub struct Mechanism {
    links: Vec<Link>,
    gravity: Vector3<f64>,
}

impl Mechanism {
    /// Each link comes after its parent, and `gravity` is an acceleration in the base's frame.
    pub fn new(links: Vec<Link>, gravity: Vector3<f64>) -> Result<Self, Error> {
        let is_ordered = links.iter().enumerate().all(|(place, link)| link.parent.is_none_or(|parent| parent < place));
        require(is_ordered, "a link", "must come after its parent")?;
        let is_whole = (0..links.len()).all(|joint| links.iter().any(|link| link.joint == joint));
        require(is_whole, "the links", "must have one joint each, counted from 0")?;
        require(gravity.norm().is_finite(), "dynamics.gravity", "must be finite")?;
        Ok(Self { links, gravity })
    }

    /// Parents come first.
    pub fn links(&self) -> &[Link] {
        &self.links
    }

    /// In the base's frame.
    pub fn gravity(&self) -> Vector3<f64> {
        self.gravity
    }

    /// The places of a link and of those that carry it.
    pub(crate) fn chain(&self, link: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(link), |&link| self.links[link].parent)
    }

    /// The places of the links that carry no other.
    pub(crate) fn tips(&self) -> impl Iterator<Item = usize> {
        (0..self.links.len()).filter(|&place| self.links.iter().all(|link| link.parent != Some(place)))
    }
}

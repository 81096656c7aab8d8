//! What has been learned of an arm beyond its URDF.

use nalgebra::Vector3;

/// What a last link carries.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Payload {
    /// In kg.
    pub mass: f64,
    /// Its centre of mass, in the link's frame.
    pub centre: Vector3<f64>,
}

/// One joint and its link. A drive's values are as the joint feels them.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct JointDynamics {
    /// The factor on the link's mass and inertia.
    pub link_scale: f64,
    /// In kg m², or in kg for a joint that slides.
    pub rotor_inertia: f64,
    /// The torque for a unit of speed.
    pub viscous_friction: f64,
    /// The torque against any motion.
    pub dry_friction: f64,
    /// Only a link that carries no other has one.
    pub payload: Option<Payload>,
}

/// What has been learned of an arm beyond its URDF.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Dynamics {
    /// In the order of the joints.
    pub joints: Vec<JointDynamics>,
    /// Whether the driver adds the torques that hold the URDF's weight, once that is known.
    pub driver_holds_weight: Option<bool>,
}

impl Dynamics {
    /// The mass of all the payloads.
    pub fn payload_mass(&self) -> f64 {
        self.joints.iter().filter_map(|joint| joint.payload).map(|payload| payload.mass).sum()
    }
}

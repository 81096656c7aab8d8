//! How each link moves, and the torques that this takes: the recursive Newton-Euler and composite-body algorithms.

use super::{Axis, Inertia, Mechanism, spatial::Spatial};
use nalgebra::{IsometryMatrix3, Rotation3, Translation3, Vector3};

#[derive(Clone, Copy, Debug, Default)]
struct Frame {
    /// In the base's frame: the pose, the joint's motion at unit speed, and the velocity and acceleration.
    pose: IsometryMatrix3<f64>,
    axis: Spatial,
    motion: [Spatial; 2],
    /// Those two in its own frame. The acceleration has gravity's opposite in it.
    own_motion: [Spatial; 2],
    /// Room for the inertia of all that the joint moves.
    composite: Inertia,
}

/// The state of each of a mechanism's links. Every method takes the mechanism that it was made for.
#[derive(Clone, Debug)]
pub struct Kinematics(Vec<Frame>);

impl Kinematics {
    /// Room for a mechanism's state.
    pub fn new(mechanism: &Mechanism) -> Self {
        Self(vec![Frame::default(); mechanism.links().len()])
    }

    /// Takes each joint's position, speed and acceleration.
    pub fn update(&mut self, mechanism: &Mechanism, state_of: impl Fn(usize) -> [f64; 3]) {
        let base = (IsometryMatrix3::identity(), [Spatial::default(), Spatial(Vector3::zeros(), -mechanism.gravity())]);
        for (place, link) in mechanism.links().iter().enumerate() {
            let [position, speed, acceleration] = state_of(link.joint);
            let (parent, [velocity, carried]) = link.parent.map_or(base, |own| (self.0[own].pose, self.0[own].motion));
            let mount = parent * link.origin;
            let (pose, axis) = match link.axis {
                Axis::Turns(own) => {
                    let axis = mount.rotation * *own;
                    let pose = mount * Rotation3::from_axis_angle(&own, position);
                    (pose, Spatial(axis, mount.translation.vector.cross(&axis)))
                }
                Axis::Slides(own) => {
                    (mount * Translation3::from(*own * position), Spatial(Vector3::zeros(), mount.rotation * *own))
                }
            };
            let motion =
                [velocity.plus(speed, &axis), carried.plus(acceleration, &axis).plus(speed, &velocity.cross(&axis))];
            let frame = &mut self.0[place];
            (frame.pose, frame.axis, frame.motion) = (pose, axis, motion);
            frame.own_motion = motion.map(|motion| motion.seen_from(&pose));
        }
    }

    fn add_force(&self, mechanism: &Mechanism, link: usize, force: Spatial, torques: &mut [f64]) {
        let force = force.acting_at(&self.0[link].pose);
        mechanism.chain(link).for_each(|link| torques[mechanism.links()[link].joint] += self.0[link].axis.dot(&force));
    }

    /// Adds the torques that move a body which is fixed to a link. Over all the links' own inertias, that is the
    /// inverse dynamics. For a unit of one inertial parameter, it is that parameter's column of the regressor.
    pub fn add_torques(&self, mechanism: &Mechanism, link: usize, body: &Inertia, torques: &mut [f64]) {
        let [velocity, acceleration] = &self.0[link].own_motion;
        self.add_force(mechanism, link, body.force(velocity, acceleration), torques);
    }

    /// Gives `set` a joint, a link that it moves, and the joint's torque for a unit of each of the link's
    /// [`Inertia::PARAMETERS`]. The rest of the regressor is zero.
    pub fn regressor(&self, mechanism: &Mechanism, mut set: impl FnMut(usize, usize, [f64; Inertia::PARAMETERS])) {
        for (link, Frame { pose, own_motion: [velocity, acceleration], .. }) in self.0.iter().enumerate() {
            for other in mechanism.chain(link) {
                // τ = s·Ia − (v × s)·Iv
                let axis = self.0[other].axis.seen_from(pose);
                let [pushed, turned] = [
                    Inertia::coefficients(&axis, acceleration),
                    Inertia::coefficients(&velocity.cross(&axis), velocity),
                ];
                set(mechanism.links()[other].joint, link, std::array::from_fn(|index| pushed[index] - turned[index]));
            }
        }
    }

    /// Adds the torques that only hold it up.
    pub(crate) fn add_weight(&self, mechanism: &Mechanism, link: usize, body: &Inertia, torques: &mut [f64]) {
        let lift = self.0[link].pose.rotation.inverse_transform_vector(&-mechanism.gravity());
        self.add_force(mechanism, link, body.times(&Spatial(Vector3::zeros(), lift)), torques);
    }

    /// Gives `set` two joints and their element of the mass matrix, for links with these inertias. It leaves out the
    /// elements that are always zero, and one of each symmetric pair.
    pub(crate) fn mass_matrix(
        &mut self,
        mechanism: &Mechanism,
        inertias: &[Inertia],
        mut set: impl FnMut([usize; 2], f64),
    ) {
        self.0.iter_mut().zip(inertias).for_each(|(frame, inertia)| frame.composite = inertia.placed(&frame.pose));
        for (place, link) in mechanism.links().iter().enumerate().rev() {
            let Frame { composite, axis, .. } = self.0[place];
            let force = composite.times(&axis);
            for other in mechanism.chain(place) {
                set([link.joint, mechanism.links()[other].joint], self.0[other].axis.dot(&force));
            }
            link.parent.inspect(|&parent| self.0[parent].composite = self.0[parent].composite + composite);
        }
    }
}

//! What a follower of trajectories needs of a robot.

use super::Robot;

#[cfg_attr(not(feature = "runtime"), allow(dead_code, reason = "only a running robot follows trajectories"))]
impl Robot {
    /// The joint's next reference lies on a path that keeps its own limits, and has this speed.
    pub(crate) fn trust_path(&mut self, joint: usize, speed: f64) {
        self.joints[joint].pacer.trust(speed);
    }

    /// The speed of the joint's last reference, or 0 if that is not known.
    pub(crate) fn reference_speed(&self, joint: usize) -> f64 {
        self.joints[joint].pacer.speed()
    }

    /// Ends the joint's reference. Until another is given, control holds y wherever it takes over.
    pub(crate) fn hold(&mut self, joint: usize) {
        self.joints[joint].reference.forget();
        self.joints[joint].reference.holds = true;
    }
}

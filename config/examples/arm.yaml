# A whole arm on one ros2_control forward_command_controller.
# Drive it from MoveIt with ../moveit_controllers.yaml. Or send a JointTrajectory to ~/joint_trajectory, or a
# Float64MultiArray of angles to ~/reference.
#
# The limits, bounds and speed limits are the URDF's, from /robot_description. Until that has come, nothing is sent.
# If it has masses, the arm is controlled by computed torque: see docs/arms.md.
# Every joint moves by some degrees while it is learned, so start clear of obstacles and of the joints' stops.
# The controller has no time-out: if this node is killed outright, the last efforts stay. See docs/safety.md.
/**/armax_lqg:
  ros__parameters:
    mode: control
    tuning: auto
    trigger: sensor
    rate_hz: 250.0  # the joint_state_broadcaster's rate
    joints: [shoulder, elbow, wrist]  # exactly the controller's own list, in its order
    sensor:
      topic: joint_states
    command:
      topic: effort_controller/commands
      interface: effort  # or position or velocity, as the controller's interface_name
    joint:  # none of this is needed: it shows how a joint gets values of its own
      wrist:
        watchdog.max: 1.2  # rad; tighter than the URDF's

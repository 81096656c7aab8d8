# One joint's speed, through a ros2_control forward_command_controller on its effort interface.
# Send the setpoint to ~/reference in rad/s.
#
# That controller has no time-out: if this node is killed outright, the last effort stays. See docs/safety.md.
/**/armax_lqg:
  ros__parameters:
    mode: control
    tuning: auto
    trigger: timer
    rate_hz: 100.0  # no faster than the joint_state_broadcaster
    sensor:
      topic: joint_states
      type: sensor_msgs/msg/JointState
      field: velocity[wheel_left]  # by name, since the order of joints can change
    command:
      topic: effort_controller/commands
      type: std_msgs/msg/Float64MultiArray
      field: data[0]  # the joint's place in the controller's `joints` list
      length: 1  # exactly that list's length. Other elements are sent as 0, so see arm.yaml for several joints
      min: -2.0  # N m
      max: 2.0
    watchdog:
      min: -40.0  # rad/s
      max: 40.0

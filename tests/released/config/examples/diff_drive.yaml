# The forward speed of a differential-drive base. Send the setpoint to ~/reference in m/s.
# The base creeps back and forth while the model is learned, and the node sends no turning rate.
/**/armax_lqg:
  ros__parameters:
    mode: control
    trigger: sensor  # odometry sets the pace
    rate_hz: 50.0  # its rate
    sensor:
      topic: odom
      type: nav_msgs/msg/Odometry
      field: twist.twist.linear.x
    command:
      topic: cmd_vel
      type: geometry_msgs/msg/TwistStamped  # before Jazzy: geometry_msgs/msg/Twist, with field linear.x
      field: twist.linear.x
      frame_id: base_link
      min: -0.5  # m/s
      max: 0.5
      slew_rate: 10.0  # m/s²
    watchdog:
      min: -0.8
      max: 0.8

# The forward speed of a differential-drive base. Keep sending the setpoint to ~/reference in m/s.
# The base creeps back and forth while the model is learned, and the node sends no turning rate; nav2_base.yaml does.
/**/armax_lqg:
  ros__parameters:
    mode: control
    tuning: auto
    trigger: sensor  # odometry sets the pace
    rate_hz: 50.0  # its rate
    sensor:
      topic: diff_drive_controller/odom
      type: nav_msgs/msg/Odometry
      field: twist.twist.linear.x
    reference:  # stop when the setpoints stop coming
      timeout: 0.5
      initial: 0.0
    command:
      topic: diff_drive_controller/cmd_vel
      type: geometry_msgs/msg/TwistStamped  # the controller's default on Humble and Jazzy
      field: twist.linear.x
      frame_id: base_link
      min: -0.5  # m/s
      max: 0.5
      slew_rate: 10.0  # m/s²
    watchdog:
      min: -0.8
      max: 0.8

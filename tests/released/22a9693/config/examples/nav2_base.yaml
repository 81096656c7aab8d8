# Between Nav2's cmd_vel and diff_drive_controller, so that the base reaches both the speed and the turn that are asked.
# It creeps and turns a little while it is probed, so give it half a metre of room.
/**/armax_lqg:
  ros__parameters:
    mode: control
    tuning: auto
    trigger: sensor  # odometry sets the pace
    rate_hz: 50.0  # its rate
    joints: [forward, turn]
    sensor:
      topic: diff_drive_controller/odom
      type: nav_msgs/msg/Odometry
    reference:
      topic: cmd_vel
      type: geometry_msgs/msg/Twist  # TwistStamped if Nav2 has enable_stamped_cmd_vel
      timeout: 0.5  # stop when Nav2 falls silent
      initial: 0.0
    command:
      topic: diff_drive_controller/cmd_vel
      type: geometry_msgs/msg/TwistStamped  # the controller's default on Humble and Jazzy
      frame_id: base_link
    joint:  # the reference and the command use the same axis as the sensor
      forward:
        sensor.field: twist.twist.linear.x
        command: {min: -0.6, max: 0.6}  # m/s
        watchdog: {min: -0.9, max: 0.9}
      turn:
        sensor.field: twist.twist.angular.z
        command: {min: -2.0, max: 2.0}  # rad/s
        watchdog: {min: -3.0, max: 3.0}

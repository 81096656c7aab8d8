# The robot of worlds/balancer.sdf follows cmd_vel through the torques of its wheels, and must keep itself up.
# Its tilt is a further sensor with bounds and no reference. A rough law on that tilt stands it up while it is probed.
/**/armax_lqg:
  ros__parameters:
    mode: control
    tuning: auto
    trigger: sensor
    rate_hz: 100.0
    joints: [forward, turn]
    sensor:
      topic: odom
      type: nav_msgs/msg/Odometry
      timeout: 0.1
    reference:
      topic: cmd_vel
      type: geometry_msgs/msg/Twist
      timeout: 0.5
      initial: 0.0
    command:
      topic: torques
      min: -4.0
      max: 4.0
    auxiliary:
      topics: [imu]
      types: [sensor_msgs/msg/Imu]
      fields: [orientation.pitch]
      min: [-0.5]
      max: [0.5]
      kp: [-15.0]
      kd: [-100.0]
    joint:
      forward:
        sensor.field: twist.twist.linear.x
        watchdog: {min: -1.5, max: 1.5}
      turn:
        sensor.field: twist.twist.angular.z
        watchdog: {min: -4.0, max: 4.0}

/**/armax_lqg_rig:
  ros__parameters:
    joints: [left, right]
    rate_hz: 100.0
    encoder_counts: 16384
    wheel_radius: 0.1
    wheel_separation: 0.4
    start_seconds: 15.0
    step_seconds: 2.5
    twists: [  # forward and turning speeds, in turn and then over again
      0.4, 0.0,
      0.4, 1.0,
      0.7, 0.3,
      0.2, -1.2,
      0.0, 0.8,
      -0.3, 0.0,
      0.1, -0.6,
      0.0, 0.0]

# The arm of worlds/arm.sdf tracks an angle in rad against gravity.
/**/armax_lqg:
  ros__parameters:
    mode: control
    tuning: auto
    trigger: sensor
    rate_hz: 100.0
    sensor:
      topic: encoder
      type: sensor_msgs/msg/JointState
      field: position[drive]
      timeout: 0.1
    command:
      topic: torque
      min: -30.0
      max: 30.0
    watchdog:
      min: -2.5
      max: 2.5

/**/armax_lqg_rig:
  ros__parameters:
    rate_hz: 100.0
    encoder_counts: 8192
    references: [0.3, 1.3]  # in turn, each for step_seconds
    step_seconds: 1.0
    load_seconds: 30.0  # when the weight slides out

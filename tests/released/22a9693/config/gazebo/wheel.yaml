# The wheel of worlds/wheel.sdf tracks a speed in rad/s, measured by a coarse encoder.
/**/armax_lqg:
  ros__parameters:
    mode: control
    tuning: auto
    trigger: sensor
    rate_hz: 100.0
    sensor:
      topic: encoder
      type: sensor_msgs/msg/JointState
      field: velocity[drive]
      timeout: 0.1
    command:
      topic: torque
      min: -10.0
      max: 10.0
    watchdog:
      min: -100.0
      max: 100.0

/**/armax_lqg_rig:
  ros__parameters:
    rate_hz: 100.0
    encoder_counts: 1024
    references: [10.0, 14.0]  # in turn, each for step_seconds
    step_seconds: 1.0
    load_seconds: 30.0  # when the weight slides out

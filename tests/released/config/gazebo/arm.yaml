# The arm of worlds/arm.sdf tracks an angle in rad against gravity.
/**/armax_lqg:
  ros__parameters:
    mode: control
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
    identifier.forgetting: 0.998  # the load changes
    lqg:
      max_error: 0.03
      max_effort: 30.0
    excitation.amplitude: 1.5
    watchdog:
      min: -2.5
      max: 2.5

/**/armax_lqg_rig:
  ros__parameters:
    rate_hz: 100.0
    encoder_counts: 8192
    references: [0.8, 0.85]  # in turn, each for step_seconds
    step_seconds: 1.0
    load_seconds: 30.0  # when the weight slides out

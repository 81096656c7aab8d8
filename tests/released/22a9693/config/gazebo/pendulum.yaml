# The inverted pendulum of worlds/pendulum.sdf tracks an angle in rad.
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
      min: -10.0
      max: 10.0
    watchdog:
      min: -1.0
      max: 1.0

/**/armax_lqg_rig:
  ros__parameters:
    rate_hz: 100.0
    encoder_counts: 8192
    references: [0.0, 0.04]  # in turn, each for step_seconds
    step_seconds: 1.0
    load_seconds: 30.0  # when the weight slides out

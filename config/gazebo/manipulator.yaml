# The arm of worlds/manipulator.sdf is sent one goal after another, and picks up a weight half-way through them.
/**/armax_lqg:
  ros__parameters:
    mode: control
    tuning: auto
    trigger: sensor
    rate_hz: 250.0
    joints: [roll, shoulder, elbow]
    sensor:
      topic: encoder
      timeout: 0.1
    command:
      topic: torques
    joint:
      roll:
        command: {min: -30.0, max: 30.0}
        watchdog: {min: -1.0, max: 1.0}
      shoulder:
        command: {min: -40.0, max: 40.0}
        watchdog: {min: -1.0, max: 1.6}
      elbow:
        command: {min: -15.0, max: 15.0}
        watchdog: {min: -1.0, max: 2.2}

/**/armax_lqg_rig:
  ros__parameters:
    joints: [roll, shoulder, elbow]
    rate_hz: 250.0
    encoder_counts: 131072
    start_seconds: 8.0
    step_seconds: 1.5  # from rest to rest
    waypoints: [
      0.0, 0.0, 0.0,
      0.4, -0.4, 0.6,
      -0.4, 0.1, 0.3,
      0.3, -0.6, 1.5,
      -0.3, -0.2, 0.8,
      0.0, 0.172, 1.405,  # before the handle
      0.0, 0.5, 0.95,  # under it
      0.0, 0.57, 1.39,  # lifted
      0.3, 0.9, 0.9,
      -0.3, 0.4, 1.6,
      0.0, 1.0, 0.7,
      0.3, 0.5, 1.5,
      -0.3, 0.9, 1.0,
      0.0, 0.57, 1.39]

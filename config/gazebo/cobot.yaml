# The arm of worlds/cobot.urdf is sent goals across its workspace, and picks up a box half-way through them.
# Its limits and masses come from /robot_description.
/**/armax_lqg:
  ros__parameters:
    mode: control
    tuning: auto
    trigger: sensor
    rate_hz: 250.0
    joints: [waist, shoulder, elbow, pitch, yaw, roll]
    sensor:
      topic: encoder
      timeout: 0.1
    command:
      topic: torques

/**/armax_lqg_rig:
  ros__parameters:
    joints: [waist, shoulder, elbow, pitch, yaw, roll]
    rate_hz: 250.0
    encoder_counts: 524288
    start_seconds: 13.0
    step_seconds: 2.0  # from rest to rest
    waypoints: [
      0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
      1.4, 0.9, -1.2, 1.2, -1.2, 1.8,
      2.4, -0.5, -0.4, -0.6, 0.6, 0.0,
      1.0, -0.2, 0.7, -1.4, 1.2, -1.6,
      0.0, 0.462, 0.754, -1.216, 0.0, 0.0,  # before the box
      0.0, 0.711, 0.184, -0.895, 0.0, 0.0,  # under it
      0.0, 0.45, 0.057, -0.507, 0.0, 0.0,  # lifted
      -1.3, 1.1, -1.0, -0.1, 0.9, 0.1,
      -2.4, -0.3, -0.3, 0.6, -0.6, -0.1,
      -1.1, 0.4, 0.7, -1.1, 1.0, 0.1,
      0.0, 0.0, 0.0, 0.0, 0.0, 0.0]

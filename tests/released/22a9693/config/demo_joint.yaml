# All that the node is told of the geared joint in armax_lqg_plant. Used by demo.launch.py and scripts/demo.
/**/armax_lqg:
  ros__parameters:
    mode: control
    tuning: auto
    trigger: sensor
    rate_hz: 200.0
    sensor.topic: armax_lqg_plant/output
    sensor.timeout: 2.0  # a busy computer may stall the simulated joint
    command.topic: armax_lqg_plant/command
    command.min: -25.0  # N m
    command.max: 25.0
    watchdog.min: -2.5  # rad
    watchdog.max: 2.5

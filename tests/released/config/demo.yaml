# Controls the simulated plant, armax_lqg_plant. Used by demo.launch.py and scripts/demo.
/**/armax_lqg:
  ros__parameters:
    mode: control
    trigger: sensor
    rate_hz: 100.0
    sensor.topic: armax_lqg_plant/output
    sensor.timeout: 2.0
    command.topic: armax_lqg_plant/command
    command.min: -10.0
    command.max: 10.0
    # These two make the cost y² + 0.1 u², which the plant compares with the optimum.
    lqg.input_weight: 0.1
    excitation.amplitude: 1.0
    identifier.forgetting: 1.0  # this plant never changes

# Controls a model that armax_lqg_plant runs. Used by demo.launch.py when it is given a `plant`.
/**/armax_lqg:
  ros__parameters:
    mode: control
    tuning: auto
    trigger: sensor
    rate_hz: 100.0
    sensor.topic: armax_lqg_plant/output
    sensor.timeout: 2.0
    reference.initial: 0.0
    command.topic: armax_lqg_plant/command
    command.min: -10.0
    command.max: 10.0
    lqg.input_weight: 0.1  # makes the cost y² + 0.1 u², which the plant compares with the optimum
    watchdog.min: -1000.0
    watchdog.max: 1000.0

# Start here: copy this file, name your topics, and run
#   ros2 launch armax_lqg armax_lqg.launch.py params_file:=my_robot.yaml
# All but `tuning` are the defaults. `armax-lqg parameters` lists every parameter, and
# `armax-lqg check my_robot.yaml` validates a file with no ROS.

/**/armax_lqg:  # this node, in any namespace
  ros__parameters:
    mode: observe  # learns and never moves anything; `control` drives the actuator
    tuning: auto  # finds the model and the weights; `manual` takes them from you
    trigger: timer  # or `sensor`, for one tick on each sensor message
    rate_hz: 100.0
    thread_priority: 0  # 50 asks for real-time scheduling, which a fast loop on a busy computer needs

    sensor:  # y
      topic: ~/sensor
      type: std_msgs/msg/Float64
      field: data  # or a path such as twist.twist.linear.x, data[2] or velocity[wheel_left]
      timeout: auto  # seconds of silence before the safe command

    input:  # u, when observing; under control the node knows its own command
      topic: ~/input
      type: std_msgs/msg/Float64
      field: data

    auxiliary:  # further sensors with no reference, such as a tilt or a current; see also types and fields
      topics: []
      min: []
      max: []

    command:  # the actuator
      topic: ~/command
      type: std_msgs/msg/Float64
      field: data
      min: none  # control needs both limits
      max: none
      safe: 0.0  # sent when in doubt; `hold` for a driver that takes positions, with `interface: position`
      slew_rate: none  # units a second

    watchdog:  # the bounds of y: probing stays well inside them, and control is given up outside
      min: none
      max: none
      max_speed: auto  # units a second: no reference moves faster

    reference:
      initial: auto  # until one comes on ~/reference: a number, or `hold` for the y at which control starts

    enable:
      topic: ''  # a Bool that is false during an emergency stop, if you have one

    model:
      load_path: ''  # a file from `armax-lqg identify --save-model` or ~/save, which saves probing
      na: auto  # any order that you set is kept
      nb: auto
      nc: auto
      delay: auto

    lqg:
      speed: 0.5  # from 0, gentle and quiet, to 1, fast

    baseline:  # a PD law that acts while the plant is probed, and after a trip
      kp: 0.0
      kd: 0.0

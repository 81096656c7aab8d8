# Start here: copy this file, name your topics, and run
#   ros2 launch armax_lqg armax_lqg.launch.py params_file:=my_robot.yaml
# The values shown are the defaults. `armax-lqg parameters` lists every parameter, and
# `armax-lqg check my_robot.yaml` validates a file with no ROS.

/**/armax_lqg:  # this node, in any namespace
  ros__parameters:
    mode: observe  # learns and never moves anything; `control` drives the actuator
    trigger: timer  # or `sensor`, for one tick on each sensor message
    rate_hz: 100.0

    sensor:  # y
      topic: ~/sensor
      type: std_msgs/msg/Float64
      field: data  # or a path such as twist.twist.linear.x, data[2] or velocity[wheel_left]
      timeout: auto  # seconds of silence before the safe command

    input:  # u, when observing; under control the node knows its own command
      topic: ~/input
      type: std_msgs/msg/Float64
      field: data

    command:  # the actuator
      topic: ~/command
      type: std_msgs/msg/Float64
      field: data
      min: none  # control needs both limits
      max: none
      safe: 0.0  # sent when in doubt
      slew_rate: none  # units a second

    model:
      load_path: ''  # a file from `armax-lqg identify --save-model` or ~/save, which brings its own orders
      # na: 2  # the orders, which `armax-lqg identify` chooses from a recording
      # nb: 2
      # nc: 2
      # delay: 1

    identifier:
      method: hybrid
      forgetting: auto  # 0.998 follows a changing payload

    lqg:
      discount: 0.999
      max_error: auto  # the largest error you accept; smaller makes the loop stiffer
      max_effort: auto  # the effort worth spending on that error
      integral_action: true

    excitation:
      amplitude: auto  # the dither while learning: a tenth of the range between the limits
      persistent: true  # false stops the dither, and learning, once the model is good

    baseline:  # acts until LQG engages; an unstable plant needs it
      kp: 0.0
      kd: 0.0

    watchdog:  # control is given up if y leaves these bounds
      min: none
      max: none

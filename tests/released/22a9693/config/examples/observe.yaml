# Watches a joint that another controller drives, and publishes its model. Nothing is sent to the actuator.
# That controller's setpoint must move now and then: feedback alone does not reveal the plant.
/**/armax_lqg:
  ros__parameters:
    mode: observe
    tuning: auto
    trigger: sensor
    rate_hz: 100.0  # the rate of joint_states
    sensor:
      topic: joint_states
      type: sensor_msgs/msg/JointState
      field: velocity[wheel_left]
    input:  # what the other controller sends
      topic: effort_controller/commands
      type: std_msgs/msg/Float64MultiArray
      field: data[0]

# For MoveIt, in place of config/moveit_controllers.yaml in your robot's MoveIt package. It goes with examples/arm.yaml.
# Execute plans once ~/status says engaged: until then every goal is rejected.
moveit_controller_manager: moveit_simple_controller_manager/MoveItSimpleControllerManager

moveit_simple_controller_manager:
  controller_names:
    - armax_lqg  # the node's name, in move_group's namespace. Add any others, such as a gripper's
  armax_lqg:
    type: FollowJointTrajectory
    action_ns: follow_joint_trajectory
    default: true
    joints: [shoulder, elbow, wrist]  # the node's `joints`

trajectory_execution:
  # MoveIt cancels a goal that takes longer than this factor times its plan, plus the margin in seconds. The node slows
  # a plan that breaks watchdog.max_speed, so keep the velocities of joint_limits.yaml within that.
  allowed_execution_duration_scaling: 1.2
  allowed_goal_duration_margin: 1.5  # above reference.goal_time, so that a blocked goal is aborted with its cause
  allowed_start_tolerance: 0.01  # no less than reference.goal_tolerance

cmake_minimum_required(VERSION 3.16)
project(armax_lqg)

set(ARMAX_LQG_EXTRA_MESSAGES "" CACHE STRING
  "Further message packages that the node can subscribe to, separated by semicolons")

set(message_packages
  diagnostic_msgs geometry_msgs nav_msgs rcl_interfaces rosgraph_msgs sensor_msgs std_msgs std_srvs
  trajectory_msgs ${ARMAX_LQG_EXTRA_MESSAGES})
# The action, and what ros2_control publishes, are built in wherever control_msgs is installed.
set(features ros)
find_package(control_msgs QUIET)
if(control_msgs_FOUND)
  list(APPEND message_packages control_msgs action_msgs)
  set(features action)
else()
  message(STATUS "control_msgs was not found, so the node will have no FollowJointTrajectory action")
endif()
foreach(package ament_cmake rosidl_default_generators ${message_packages})
  find_package(${package} REQUIRED)
endforeach()

set(messages
  msg/ArmModel.msg msg/LqgCommand.msg msg/Model.msg msg/RobotModel.msg msg/RobotStatus.msg
  msg/StateEstimate.msg msg/Status.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES std_msgs)

# CMake refuses to export an include folder inside the sources, which is where numpy's is if Python's
# environment lives there. Packages that use these messages find numpy themselves.
if(TARGET ${PROJECT_NAME}__rosidl_generator_py)
  set_target_properties(${PROJECT_NAME}__rosidl_generator_py PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
endif()

include(cmake/cargo.cmake)

include(c/install.cmake)

find_package(controller_interface QUIET)
if(controller_interface_VERSION VERSION_GREATER_EQUAL 4.26 AND controller_interface_VERSION VERSION_LESS 5)
  include(controller/controller.cmake)
else()
  message(STATUS "Jazzy's ros2_control, 4.26 or later, was not found, so there will be no armax_lqg/Controller")
endif()

install(PROGRAMS ${programs}/armax_lqg_node ${programs}/armax_lqg_plant ${programs}/armax_lqg_rig
  ${programs}/armax-lqg
  DESTINATION lib/${PROJECT_NAME})
install(PROGRAMS ${programs}/armax-lqg DESTINATION bin)
install(DIRECTORY config launch worlds DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)

include(CTest)
if(BUILD_TESTING)
  find_package(Python3 REQUIRED COMPONENTS Interpreter)
  add_test(NAME node
    COMMAND ${Python3_EXECUTABLE} -m pytest -p no:cacheprovider tests/ros/test_examples.py
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
endif()

ament_export_dependencies(rosidl_default_runtime std_msgs)
ament_package()

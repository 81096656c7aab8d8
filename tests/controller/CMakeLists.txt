# The plugins that test_controller.py runs beside ours.
cmake_minimum_required(VERSION 3.16)
project(test_rig CXX)
foreach(package ament_cmake controller_interface hardware_interface pluginlib)
  find_package(${package} REQUIRED)
endforeach()

add_library(test_rig SHARED rig.cc)
target_link_libraries(test_rig PRIVATE controller_interface::controller_interface pluginlib::pluginlib)
install(TARGETS test_rig LIBRARY DESTINATION lib)
pluginlib_export_plugin_description_file(hardware_interface plugins.xml)
pluginlib_export_plugin_description_file(controller_interface plugins.xml)
ament_package()

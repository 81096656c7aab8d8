# The ros2_control plugin, over the C library in `programs`.

foreach(package control_msgs pluginlib rclcpp_action)
  find_package(${package} REQUIRED)
endforeach()
rosidl_get_typesupport_target(own_messages ${PROJECT_NAME} rosidl_typesupport_cpp)

add_library(armax_lqg_controller SHARED controller/controller.cc controller/desk.cc controller/parameters.cc)
add_dependencies(armax_lqg_controller rust)
target_compile_features(armax_lqg_controller PRIVATE cxx_std_17)
target_compile_options(armax_lqg_controller PRIVATE -Wall -Wextra)
target_include_directories(armax_lqg_controller PRIVATE . c/include)
target_link_libraries(armax_lqg_controller PRIVATE
  ${programs}/libarmax_lqg_c.so ${own_messages} ${control_msgs_TARGETS} ${std_srvs_TARGETS}
  controller_interface::controller_interface pluginlib::pluginlib rclcpp_action::rclcpp_action)

install(TARGETS armax_lqg_controller LIBRARY DESTINATION lib)
pluginlib_export_plugin_description_file(controller_interface controller/plugin.xml)

// A controller's ROS parameters, as the text that the C interface takes.

#ifndef CONTROLLER_PARAMETERS_H_
#define CONTROLLER_PARAMETERS_H_

#include <rclcpp/parameter.hpp>

#include <string>
#include <vector>

namespace armax_lqg {

// One YAML mapping. It leaves out the parameters that rclcpp and ros2_control give every controller.
std::string ToYaml(const std::vector<rclcpp::Parameter>& parameters);

}  // namespace armax_lqg

#endif  // CONTROLLER_PARAMETERS_H_

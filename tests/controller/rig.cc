// The arm of tests/support/two_link.py as hardware for ros2_control, and a controller to chain ours to.

#include <controller_interface/controller_interface.hpp>
#include <hardware_interface/system_interface.hpp>
#include <pluginlib/class_list_macros.hpp>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <fstream>
#include <string>
#include <vector>

namespace test_rig {

// Its brakes hold it unless its efforts are claimed. It logs each cycle to arm.csv in the working folder, and while it
// is braked, a file `pose` there moves it.
class Arm : public hardware_interface::SystemInterface {
  using Outcome = hardware_interface::return_type;

 public:
  Outcome perform_command_mode_switch(const std::vector<std::string>& start,
                                      const std::vector<std::string>& stop) override {
    const auto is_ours = [](const auto& names) { return std::count(names.begin(), names.end(), "elbow/effort") > 0; };
    is_braked_ = !is_ours(start) && (is_braked_ || is_ours(stop));
    return Outcome::OK;
  }

  Outcome read(const rclcpp::Time&, const rclcpp::Duration& period) override {
    if (is_braked_) {
      speeds_[0] = speeds_[1] = 0;
      if (std::ifstream("pose") >> angles_[0] >> angles_[1]) std::remove("pose");
    }
    for (int part = 0; part < 4 && !is_braked_; ++part) Move(period.seconds() / 4);
    set_state("shoulder/position", std::round(angles_[0] * 2e4) / 2e4);
    set_state("elbow/position", std::round(angles_[1] * 2e4) / 2e4);
    return Outcome::OK;
  }

  Outcome write(const rclcpp::Time& time, const rclcpp::Duration&) override {
    const double commands[] = {get_command("shoulder/effort"), get_command("elbow/effort")};
    log_ << std::fixed << time.seconds() << ' ' << is_braked_;
    for (int joint = 0; joint < 2; ++joint) {
      torques_[joint] = std::isnan(commands[joint]) ? 0 : commands[joint];
      log_ << ' ' << angles_[joint] << ' ' << speeds_[joint] << ' ' << torques_[joint];
    }
    log_ << std::endl;
    return Outcome::OK;
  }

 private:
  void Move(double seconds) {
    const double cosine = 0.16 * std::cos(angles_[1]), sine = 0.16 * std::sin(angles_[1]);
    const double upper = 0.94 + 2 * cosine, mutual = 0.16 + cosine, lower = 0.26, v = speeds_[0], w = speeds_[1];
    const double hand = 0.4 * 9.81 * std::sin(angles_[0] + angles_[1]), determinant = upper * lower - mutual * mutual;
    const double first = torques_[0] + sine * w * (2 * v + w) - 1.2 * 9.81 * std::sin(angles_[0]) - hand - 1.5 * v;
    const double second = torques_[1] - sine * v * v - hand - 0.5 * w;
    speeds_[0] += seconds * (lower * first - mutual * second) / determinant;
    speeds_[1] += seconds * (upper * second - mutual * first) / determinant;
    for (int joint = 0; joint < 2; ++joint) angles_[joint] += seconds * speeds_[joint];
  }

  double angles_[2] = {1.0, 0.6}, speeds_[2] = {}, torques_[2] = {};
  bool is_braked_ = true;
  std::ofstream log_{"arm.csv"};
};

// Asks the controller `arm` for a shoulder angle of 0.5, and says nothing of the elbow.
class Leader : public controller_interface::ControllerInterface {
  using Configuration = controller_interface::InterfaceConfiguration;
  using Kind = controller_interface::interface_configuration_type;

 public:
  CallbackReturn on_init() override { return CallbackReturn::SUCCESS; }
  Configuration state_interface_configuration() const override { return {Kind::NONE, {}}; }
  Configuration command_interface_configuration() const override {
    return {Kind::INDIVIDUAL, {"arm/shoulder/position"}};
  }

  controller_interface::return_type update(const rclcpp::Time&, const rclcpp::Duration&) override {
    using controller_interface::return_type;
    return command_interfaces_[0].set_value(0.5) ? return_type::OK : return_type::ERROR;
  }
};

}  // namespace test_rig

PLUGINLIB_EXPORT_CLASS(test_rig::Arm, hardware_interface::SystemInterface)
PLUGINLIB_EXPORT_CLASS(test_rig::Leader, controller_interface::ControllerInterface)

// armax_lqg/Controller: the C interface as a chainable controller of ros2_control.

#include <armax_lqg.h>

#include <controller_interface/chainable_controller_interface.hpp>
#include <pluginlib/class_list_macros.hpp>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <memory>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include "controller/desk.h"
#include "controller/parameters.h"

namespace armax_lqg {

using controller_interface::InterfaceConfiguration, controller_interface::return_type;

class Controller : public controller_interface::ChainableControllerInterface {
 public:
  // The library knows the parameters and checks them, so none is declared here.
  rclcpp::NodeOptions define_custom_node_options() const override {
    return ChainableControllerInterface::define_custom_node_options()
        .allow_undeclared_parameters(true)
        .automatically_declare_parameters_from_overrides(true);
  }

  InterfaceConfiguration command_interface_configuration() const override { return commands_; }
  InterfaceConfiguration state_interface_configuration() const override { return states_; }

  CallbackReturn on_init() override { return CallbackReturn::SUCCESS; }

  CallbackReturn on_configure(const rclcpp_lifecycle::State& state) override {
    try {
      Create();
      Connect();
      return CallbackReturn::SUCCESS;
    } catch (const std::exception& error) {
      RCLCPP_ERROR(get_node()->get_logger(), "%s", error.what());
      on_cleanup(state);
      return CallbackReturn::FAILURE;
    }
  }

  // The robot holds where the first tick finds it. What was asked of it before is void.
  CallbackReturn on_activate(const rclcpp_lifecycle::State&) override {
    ArmaxLqgStatus status;
    // A trip may hold nothing, and the manager has switched the hardware on by now. So it ends, as at a change of mode.
    if (armax_lqg_read_status(robot_.get(), &status, nullptr) && status.state == ARMAX_LQG_STATE_FALLBACK) {
      armax_lqg_resume(robot_.get(), nullptr);
    }
    std::fill(reference_interfaces_.begin(), reference_interfaces_.end(), NAN);
    desk_->is_chained = is_in_chained_mode();
    return CallbackReturn::SUCCESS;
  }

  // A command interface keeps its last value, so it is left with the safe one.
  CallbackReturn on_deactivate(const rclcpp_lifecycle::State&) override {
    Tick(false);
    return CallbackReturn::SUCCESS;
  }

  CallbackReturn on_cleanup(const rclcpp_lifecycle::State&) override {
    desk_.reset();
    // The model is saved here, before a new configuration looks for it, and not by a callback that is under way.
    while (robot_.use_count() > 1) std::this_thread::yield();
    robot_.reset();
    return CallbackReturn::SUCCESS;
  }

 protected:
  std::vector<hardware_interface::CommandInterface> on_export_reference_interfaces() override {
    exported_reference_interface_names_ = states_.names;
    return ChainableControllerInterface::on_export_reference_interfaces();
  }

  return_type update_reference_from_subscribers(const rclcpp::Time&, const rclcpp::Duration&) override {
    return return_type::OK;
  }

  // The ticks go by the manager's periods, since ROS time leaps when the computer's clock is set.
  return_type update_and_write_commands(const rclcpp::Time& time, const rclcpp::Duration& period) override {
    time_ += period.nanoseconds();
    desk_->clock_lead = time.nanoseconds() - time_;
    return Tick(desk_->is_enabled) ? return_type::OK : return_type::ERROR;
  }

 private:
  static void Require(bool condition, const std::string& complaint) {
    if (!condition) throw std::invalid_argument(complaint);
  }

  void Create() {
    const auto node = get_node();
    auto parameters = node->get_parameters(node->list_parameters({}, 0).names);
    const auto rate = std::to_string(get_update_rate());
    if (node->has_parameter("rate_hz")) {
      Require(std::atof(node->get_parameter("rate_hz").value_to_string().c_str()) == get_update_rate(),
              "the controller is updated at " + rate + " Hz, which is not rate_hz: remove rate_hz, or set update_rate");
    } else {
      parameters.emplace_back("rate_hz", static_cast<double>(get_update_rate()));
    }
    Require(node->has_parameter("joints"), "joints must name the joints to control");
    bool is_measured = false;
    node->get_parameter("input.measured", is_measured);
    Require(!is_measured, "input.measured needs the node: remove it");

    // Under this key, a name that is nothing like ours only draws a warning. A later ros2_control may add some.
    const std::string text = "/**: {ros__parameters: " + ToYaml(parameters) + "}";
    const char* urdf = node->has_parameter("robot_description") ? nullptr : get_robot_description().c_str();
    ArmaxLqgText error{};
    robot_.reset(armax_lqg_create(text.c_str(), urdf, &error), [logger = node->get_logger()](ArmaxLqg* robot) {
      ArmaxLqgText refusal;
      if (!armax_lqg_destroy(robot, &refusal)) RCLCPP_ERROR(logger, "the model is not saved: %s", refusal.text);
    });
    Require(robot_ != nullptr, error.text);
    armax_lqg_enable(robot_.get(), false);
  }

  void Connect() {
    const auto layout = std::make_unique<ArmaxLqgLayout>();
    ArmaxLqgText error{};
    if (!armax_lqg_read_layout(robot_.get(), layout.get(), &error)) throw std::runtime_error(error.text);
    Require(layout->input_count == layout->joint_count, "disturbances and auxiliary signals need the node");
    if (*layout->warnings.text) RCLCPP_WARN(get_node()->get_logger(), "%s", layout->warnings.text);

    std::vector<std::string> joints;
    commands_ = states_ = {controller_interface::interface_configuration_type::INDIVIDUAL, {}};
    controlled_.clear();
    for (size_t index = 0; index < layout->joint_count; ++index) {
      const ArmaxLqgJoint& joint = layout->joints[index];
      joints.emplace_back(joint.name);
      states_.names.push_back(joints.back() + '/' + joint.state_interface);
      if (!joint.is_controlled) continue;
      commands_.names.push_back(joints.back() + '/' + joint.command_interface);
      controlled_.push_back(index);
    }
    Require(!controlled_.empty(), "no joint is under control: set mode to control. Only the node can observe");
    outputs_ = written_ = reference_interfaces_ = std::vector<double>(joints.size(), NAN);
    desk_ = std::make_shared<Desk>(robot_, joints, *get_node());
    desk_->Open(*get_node());
  }

  // A reference is taken once: NaN then says that there is no news.
  bool Tick(bool is_enabled) {
    const size_t count = outputs_.size();
    for (size_t joint = 0; joint < count; ++joint) outputs_[joint] = state_interfaces_[joint].get_value();
    const ArmaxLqgSample sample{time_, {outputs_.data(), count}, {nullptr, 0}, {reference_interfaces_.data(), count}};
    armax_lqg_enable(robot_.get(), is_enabled);
    const bool is_made = armax_lqg_tick(robot_.get(), &sample, written_.data(), count, &error_);
    std::fill(reference_interfaces_.begin(), reference_interfaces_.end(), NAN);
    bool is_written = true;
    for (size_t place = 0; place < controlled_.size(); ++place) {
      const double command = written_[controlled_[place]];
      is_written &= std::isnan(command) || command_interfaces_[place].set_value(command);
    }
    if (!is_made || !is_written) {
      RCLCPP_ERROR_THROTTLE(get_node()->get_logger(), *get_node()->get_clock(), 1000, "%s",
                            is_made ? "a command interface cannot be written" : error_.text);
    }
    return is_made;
  }

  std::shared_ptr<ArmaxLqg> robot_;
  std::shared_ptr<Desk> desk_;
  InterfaceConfiguration commands_{}, states_{};
  // The joint of each command interface.
  std::vector<size_t> controlled_;
  std::vector<double> outputs_, written_;
  int64_t time_ = 0;
  ArmaxLqgText error_{};
};

}  // namespace armax_lqg

PLUGINLIB_EXPORT_CLASS(armax_lqg::Controller, controller_interface::ChainableControllerInterface)

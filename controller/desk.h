// What the controller offers over ROS: the action, the topics, the services and its live parameters.

#ifndef CONTROLLER_DESK_H_
#define CONTROLLER_DESK_H_

#include <armax_lqg.h>

#include <armax_lqg/msg/status.hpp>
#include <control_msgs/action/follow_joint_trajectory.hpp>
#include <rclcpp_action/rclcpp_action.hpp>
#include <rclcpp_lifecycle/lifecycle_node.hpp>

#include <atomic>
#include <memory>
#include <string>
#include <vector>

namespace armax_lqg {

// Its callbacks are in the node's default group, so they take turns. None runs in the real-time thread.
class Desk : public std::enable_shared_from_this<Desk> {
 public:
  Desk(std::shared_ptr<ArmaxLqg> robot, std::vector<std::string> joints, rclcpp_lifecycle::LifecycleNode& node);
  ~Desk();

  // Starts to serve. The desk must be in a shared_ptr by then.
  void Open(rclcpp_lifecycle::LifecycleNode& node);

  // Whether another controller gives the references, and what `enable.topic` last said.
  std::atomic<bool> is_chained{false};
  std::atomic<bool> is_enabled{true};
  // The nanoseconds by which ROS time is ahead of the ticks' own.
  std::atomic<int64_t> clock_lead{0};

 private:
  using Action = control_msgs::action::FollowJointTrajectory;
  using Handle = rclcpp_action::ServerGoalHandle<Action>;

  template <typename Result, typename... Arguments>
  auto WhileAlive(Result (Desk::*method)(Arguments...));
  void OpenServices(rclcpp_lifecycle::LifecycleNode& node);

  bool Follow(const trajectory_msgs::msg::JointTrajectory& trajectory, const ArmaxLqgTolerances* tolerances);
  void OnTrajectory(const trajectory_msgs::msg::JointTrajectory& trajectory);
  rclcpp_action::GoalResponse OnGoal(const rclcpp_action::GoalUUID& id, std::shared_ptr<const Action::Goal> goal);
  void OnAccepted(std::shared_ptr<Handle> handle);
  rclcpp_action::CancelResponse OnCancel(std::shared_ptr<Handle> handle);
  rcl_interfaces::msg::SetParametersResult OnParameters(const std::vector<rclcpp::Parameter>& parameters);
  void Poll();
  void Announce(const ArmaxLqgStatus& status);
  void Conclude(ArmaxLqgOutcome outcome, const std::string& cause);

  std::shared_ptr<ArmaxLqg> robot_;
  std::vector<std::string> joints_;
  rclcpp::Logger logger_;
  rclcpp::Clock::SharedPtr clock_;
  rclcpp::Publisher<msg::Status>::SharedPtr status_publisher_;
  msg::Status announced_;
  // The latest trajectory's number, and its goal for as long as that has no result.
  uint64_t number_ = 0;
  std::shared_ptr<Handle> goal_;
  // All that only has to be kept.
  std::vector<std::shared_ptr<void>> endpoints_;
};

}  // namespace armax_lqg

#endif  // CONTROLLER_DESK_H_

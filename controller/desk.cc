#include "controller/desk.h"

#include <std_msgs/msg/bool.hpp>
#include <std_srvs/srv/set_bool.hpp>
#include <std_srvs/srv/trigger.hpp>

#include <chrono>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "controller/parameters.h"

namespace armax_lqg {
namespace {

using trajectory_msgs::msg::JointTrajectory;

constexpr std::chrono::milliseconds kPollPeriod{20};
// A trajectory for other joints must not displace one for ours.
constexpr size_t kQueue = 100;
constexpr int kWarningPeriodMs = 5000;

ArmaxLqgNumbers Numbers(const std::vector<double>& values) { return {values.data(), values.size()}; }

double Seconds(const builtin_interfaces::msg::Duration& span) { return span.sec + span.nanosec / 1e9; }

std::vector<ArmaxLqgTolerance> Tolerances(const std::vector<control_msgs::msg::JointTolerance>& given) {
  std::vector<ArmaxLqgTolerance> all;
  for (const auto& own : given) all.push_back({own.name.c_str(), own.position, own.velocity});
  return all;
}

}  // namespace

Desk::Desk(std::shared_ptr<ArmaxLqg> robot, std::vector<std::string> joints, rclcpp_lifecycle::LifecycleNode& node)
    : robot_(std::move(robot)), joints_(std::move(joints)), logger_(node.get_logger()), clock_(node.get_clock()) {
  // A lifecycle publisher would be silent while the controller is inactive.
  status_publisher_ = rclcpp::create_publisher<msg::Status>(node, "~/status", rclcpp::QoS(1).transient_local());
}

Desk::~Desk() {
  if (goal_ && rclcpp::ok()) Conclude(ARMAX_LQG_OUTCOME_INTERRUPTED, "the controller is shutting down");
}

// The manager may clean the controller up on another thread while a callback is on its way.
template <typename Result, typename... Arguments>
auto Desk::WhileAlive(Result (Desk::*method)(Arguments...)) {
  return [weak = weak_from_this(), method](Arguments... arguments) {
    const auto desk = weak.lock();
    return desk ? (*desk.*method)(arguments...) : Result();
  };
}

void Desk::Open(rclcpp_lifecycle::LifecycleNode& node) {
  endpoints_ = {
      // It asks for no history, since a trajectory that was latched is stale.
      node.create_subscription<JointTrajectory>("~/joint_trajectory", kQueue, WhileAlive(&Desk::OnTrajectory)),
      rclcpp_action::create_server<Action>(&node, "~/follow_joint_trajectory", WhileAlive(&Desk::OnGoal),
                                           WhileAlive(&Desk::OnCancel), WhileAlive(&Desk::OnAccepted)),
      node.add_on_set_parameters_callback(WhileAlive(&Desk::OnParameters)),
      node.create_wall_timer(kPollPeriod, WhileAlive(&Desk::Poll)),
  };
  if (std::string topic; node.get_parameter("enable.topic", topic) && !topic.empty()) {
    is_enabled = false;
    const auto hear = [weak = weak_from_this()](const std_msgs::msg::Bool& message) {
      if (const auto desk = weak.lock()) desk->is_enabled = message.data;
    };
    // The first hears every publisher, and the second what one has latched.
    for (const auto& qos : {rclcpp::QoS(1).best_effort(), rclcpp::QoS(1).transient_local()}) {
      endpoints_.push_back(node.create_subscription<std_msgs::msg::Bool>(topic, qos, hear));
    }
  }
  OpenServices(node);
}

void Desk::OpenServices(rclcpp_lifecycle::LifecycleNode& node) {
  using std_srvs::srv::SetBool, std_srvs::srv::Trigger;
  using Call = bool (*)(const ArmaxLqg*, ArmaxLqgText*);
  // The executor keeps a service for a while after the desk has let go of it.
  const std::weak_ptr<ArmaxLqg> robot = robot_;
  const Call save = [](const ArmaxLqg* robot, ArmaxLqgText* error) { return armax_lqg_save(robot, nullptr, error); };
  for (const auto& [name, call] : {std::pair("~/save", save), {"~/reset", armax_lqg_reset},
                                   {"~/resume", armax_lqg_resume}}) {
    const auto serve = [robot, call = call](Trigger::Request::SharedPtr, Trigger::Response::SharedPtr reply) {
      ArmaxLqgText error{};
      reply->success = call(robot.lock().get(), &error);
      reply->message = error.text;
    };
    endpoints_.push_back(node.create_service<Trigger>(name, serve));
  }
  const auto freeze = [robot](SetBool::Request::SharedPtr request, SetBool::Response::SharedPtr reply) {
    ArmaxLqgText error{};
    reply->success = armax_lqg_freeze(robot.lock().get(), request->data, &error);
    reply->message = error.text;
  };
  endpoints_.push_back(node.create_service<SetBool>("~/freeze", freeze));
}

bool Desk::Follow(const JointTrajectory& trajectory, const ArmaxLqgTolerances* tolerances) {
  std::vector<const char*> names;
  std::vector<ArmaxLqgPoint> points;
  for (const auto& name : trajectory.joint_names) names.push_back(name.c_str());
  for (const auto& point : trajectory.points) {
    points.push_back({Seconds(point.time_from_start), Numbers(point.positions), Numbers(point.velocities),
                      Numbers(point.accelerations)});
  }
  const int64_t stamp = trajectory.header.stamp.sec * INT64_C(1000000000) + trajectory.header.stamp.nanosec;
  const ArmaxLqgTrajectory given{stamp ? stamp - clock_lead : 0, names.data(), names.size(), points.data(),
                                 points.size()};
  // A goal that has just ended gets its own result, and not that of one that was replaced.
  if (goal_) Poll();
  ArmaxLqgText said{"another controller gives the references"};
  const bool is_taken = !is_chained && armax_lqg_follow(robot_.get(), &given, tolerances, &number_, &said);
  if (!is_taken && tolerances) {
    RCLCPP_WARN(logger_, "a goal is rejected: %s", said.text);
  } else if (*said.text) {
    RCLCPP_WARN_THROTTLE(logger_, *clock_, kWarningPeriodMs, "%s%s", is_taken ? "" : "a trajectory is refused: ",
                         said.text);
  }
  if (is_taken && goal_) Conclude(ARMAX_LQG_OUTCOME_INTERRUPTED, "a new order has replaced it");
  return is_taken;
}

void Desk::OnTrajectory(const JointTrajectory& trajectory) { Follow(trajectory, nullptr); }

rclcpp_action::GoalResponse Desk::OnGoal(const rclcpp_action::GoalUUID&, std::shared_ptr<const Action::Goal> goal) {
  if (!goal->multi_dof_trajectory.points.empty()) {
    RCLCPP_WARN(logger_, "a goal is rejected: it has a multi_dof_trajectory, which is not supported");
    return rclcpp_action::GoalResponse::REJECT;
  }
  const auto path = Tolerances(goal->path_tolerance), end = Tolerances(goal->goal_tolerance);
  const ArmaxLqgTolerances tolerances{path.data(), path.size(), end.data(), end.size(),
                                      Seconds(goal->goal_time_tolerance)};
  return Follow(goal->trajectory, &tolerances) ? rclcpp_action::GoalResponse::ACCEPT_AND_EXECUTE
                                               : rclcpp_action::GoalResponse::REJECT;
}

void Desk::OnAccepted(std::shared_ptr<Handle> handle) { goal_ = std::move(handle); }

rclcpp_action::CancelResponse Desk::OnCancel(std::shared_ptr<Handle> handle) {
  const bool is_done = handle == goal_ && armax_lqg_cancel(robot_.get(), number_, nullptr);
  return is_done ? rclcpp_action::CancelResponse::ACCEPT : rclcpp_action::CancelResponse::REJECT;
}

rcl_interfaces::msg::SetParametersResult Desk::OnParameters(const std::vector<rclcpp::Parameter>& parameters) {
  rcl_interfaces::msg::SetParametersResult result;
  for (const auto& parameter : parameters) {
    const std::string& name = parameter.get_name();
    if (name.substr(name.rfind('.') + 1) == "mode" || name == "input.measured") {
      return result.set__successful(false).set__reason(
          name + " decides the interfaces, and so cannot change while the controller is configured");
    }
  }
  ArmaxLqgText error{};
  result.successful = armax_lqg_set_parameters(robot_.get(), ToYaml(parameters).c_str(), &error);
  return result.set__reason(error.text);
}

void Desk::Poll() {
  ArmaxLqgStatus status;
  if (!armax_lqg_read_status(robot_.get(), &status, nullptr)) return;
  Announce(status);
  if (!goal_ || status.goal != number_) return;
  if (status.outcome != ARMAX_LQG_OUTCOME_PENDING) return Conclude(status.outcome, status.cause.text);

  const auto feedback = std::make_shared<Action::Feedback>();
  feedback->header.stamp = clock_->now();
  feedback->joint_names = joints_;
  for (auto* point : {&feedback->desired, &feedback->actual, &feedback->error}) {
    point->time_from_start = rclcpp::Duration::from_seconds(status.elapsed);
  }
  for (size_t joint = 0; joint < joints_.size(); ++joint) {
    const auto& [desired, error] = status.progress[joint];
    feedback->desired.positions.push_back(desired[0]);
    feedback->desired.velocities.push_back(desired[1]);
    feedback->desired.accelerations.push_back(desired[2]);
    feedback->actual.positions.push_back(desired[0] - error[0]);
    feedback->actual.velocities.push_back(desired[1] - error[1]);
    feedback->error.positions.push_back(error[0]);
    feedback->error.velocities.push_back(error[1]);
  }
  goal_->publish_feedback(feedback);
}

void Desk::Announce(const ArmaxLqgStatus& status) {
  if (announced_.state == status.state_name && announced_.reason == status.reason_name) return;
  ArmaxLqgText description{};
  armax_lqg_describe(robot_.get(), &description, &description);
  announced_.header.stamp = clock_->now();
  announced_.set__tick(status.ticks).set__state(status.state_name).set__reason(status.reason_name);
  status_publisher_->publish(announced_.set__message(description.text));
  if (status.state == ARMAX_LQG_STATE_FALLBACK || status.state == ARMAX_LQG_STATE_SENSOR_LOST) {
    RCLCPP_ERROR(logger_, "%s: %s", status.state_name, description.text);
  } else {
    RCLCPP_INFO(logger_, "%s: %s", status.state_name, description.text);
  }
}

void Desk::Conclude(ArmaxLqgOutcome outcome, const std::string& cause) {
  const auto goal = std::exchange(goal_, nullptr);
  const auto result = std::make_shared<Action::Result>();
  result->error_string = cause;
  if (outcome == ARMAX_LQG_OUTCOME_SUCCEEDED) return goal->succeed(result);
  if (outcome == ARMAX_LQG_OUTCOME_CANCELLED && goal->is_canceling()) return goal->canceled(result);
  result->error_code = outcome == ARMAX_LQG_OUTCOME_PATH_TOLERANCE_VIOLATED ? Action::Result::PATH_TOLERANCE_VIOLATED
                     : outcome == ARMAX_LQG_OUTCOME_GOAL_TOLERANCE_VIOLATED ? Action::Result::GOAL_TOLERANCE_VIOLATED
                                                                            : Action::Result::INVALID_GOAL;
  RCLCPP_WARN(logger_, "a goal is aborted: %s", cause.c_str());
  goal->abort(result);
}

}  // namespace armax_lqg

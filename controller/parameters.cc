#include "controller/parameters.h"

#include <charconv>
#include <cstdio>
#include <iterator>
#include <set>
#include <string>
#include <vector>

namespace armax_lqg {
namespace {

bool IsOurs(const std::string& name) {
  static const std::set<std::string> kOthers = {
      "async_parameters", "cpu_affinity", "fallback_controllers", "is_async", "params_file", "qos_overrides",
      "start_type_description_service", "thread_priority", "type", "update_rate", "use_sim_time"};
  return kOthers.count(name.substr(0, name.find('.'))) == 0;
}

std::string Scalar(const std::string& text) {
  std::string quoted = "\"";
  for (const char character : text) {
    char escape[8];
    const bool is_special = character == '"' || character == '\\' || static_cast<unsigned char>(character) < ' ';
    std::snprintf(escape, sizeof escape, is_special ? "\\x%02x" : "%c", character);
    quoted += escape;
  }
  return quoted + '"';
}

// The shortest digits that give the same number, in any locale.
template <typename Number>
std::string Scalar(Number number) {
  char digits[32];
  return {digits, std::to_chars(std::begin(digits), std::end(digits), number).ptr};
}

template <typename Item>
std::string List(const std::vector<Item>& items) {
  std::string list;
  for (const Item& item : items) list += (list.empty() ? "" : ", ") + Scalar(item);
  return '[' + list + ']';
}

std::string Value(const rclcpp::Parameter& parameter) {
  switch (parameter.get_type()) {
    case rclcpp::PARAMETER_NOT_SET: return "null";
    case rclcpp::PARAMETER_DOUBLE: return Scalar(parameter.as_double());
    case rclcpp::PARAMETER_STRING: return Scalar(parameter.as_string());
    case rclcpp::PARAMETER_DOUBLE_ARRAY: return List(parameter.as_double_array());
    case rclcpp::PARAMETER_STRING_ARRAY: return List(parameter.as_string_array());
    default: return parameter.value_to_string();
  }
}

}  // namespace

std::string ToYaml(const std::vector<rclcpp::Parameter>& parameters) {
  std::string entries;
  for (const auto& parameter : parameters) {
    if (!IsOurs(parameter.get_name())) continue;
    entries += (entries.empty() ? "" : ", ") + Scalar(parameter.get_name()) + ": " + Value(parameter);
  }
  return '{' + entries + '}';
}

}  // namespace armax_lqg

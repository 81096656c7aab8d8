// Misuses the interface in the ways that it can see. Each is refused with its cause, and changes nothing.

#include <math.h>
#include <string.h>

#include "./check.h"

#define REFUSED(call, words) REQUIRE(!(call) && strstr(error.text, words))

static const char kParameters[] =
    "{mode: control, joints: [a, b], command: {min: -5, max: 5, safe: 0.25}, baseline: {kp: 2, offset: 0},"
    " excitation.amplitude: 0, joint.b.command.interface: velocity}";

static void Creating(void) {
  REFUSED(armax_lqg_create("mdoe: control", NULL, &error), "did you mean mode");
  REFUSED(armax_lqg_create("mode: control", NULL, &error), "command.min");
  REFUSED(armax_lqg_create("[oops", NULL, &error), "not valid YAML");
  REFUSED(armax_lqg_create("mode: \xff", NULL, &error), "not UTF-8");
  REFUSED(armax_lqg_create("joints: [a]", "arm.urdf", &error), "not its path");
  REFUSED(armax_lqg_create("model.load_path: /no/such/file", NULL, &error), "model.load_path");
  REQUIRE(!armax_lqg_create("mdoe: control", NULL, NULL) && armax_lqg_destroy(NULL, NULL));
  REFUSED(armax_lqg_reset(NULL, &error), "NULL");
  armax_lqg_enable(NULL, true);
  const char* unsaved = "model: {save_path: /no/such/folder/model.yaml, save_on_shutdown: true}";
  REQUIRE(!armax_lqg_destroy(armax_lqg_create(unsaved, NULL, NULL), &error));
}

static void Ticking(const ArmaxLqg* robot) {
  const double outputs[] = {-1, 0.5, 0};
  double commands[40];
  ArmaxLqgSample sample = {0, {outputs, 2}, {NULL, 0}, {NULL, 0}};
  REQUIRE(armax_lqg_tick(robot, &sample, commands, 2, &error) && commands[0] == 2 && commands[1] == -1);
  REFUSED(armax_lqg_tick(robot, NULL, commands, 2, &error), "wrong length");
  REQUIRE(commands[0] == 0.25 && commands[1] == 0.25);
  REFUSED(armax_lqg_tick(robot, &sample, NULL, 2, &error), "wrong length");
  REFUSED(armax_lqg_tick(robot, &sample, commands, 40, &error), "wrong length");
  REFUSED(armax_lqg_tick(NULL, &sample, commands, 2, &error), "NULL");
  sample.references = (ArmaxLqgNumbers){outputs, 3};
  REFUSED(armax_lqg_tick(robot, &sample, commands, 2, &error), "wrong length");
  sample.references = (ArmaxLqgNumbers){NULL, 2};
  REFUSED(armax_lqg_tick(robot, &sample, commands, 2, &error), "wrong length");

  const int64_t times[] = {INT64_MAX, INT64_MIN, -1, INT64_MAX, INT64_MAX, 0, 10000000};
  const double wild[] = {INFINITY, 1e300};
  for (int index = 0; index < 7; ++index) {
    sample = (ArmaxLqgSample){times[index], {index < 3 ? wild : outputs, 2}, {wild, 2}, {wild, index < 3 ? 2 : 0}};
    REQUIRE(armax_lqg_tick(robot, &sample, commands, 2, &error) && fabs(commands[0]) <= 5 && fabs(commands[1]) <= 5);
  }
}

static void Asking(const ArmaxLqg* robot) {
  static ArmaxLqgLayout layout;
  ArmaxLqgModel model;
  REQUIRE(armax_lqg_read_layout(robot, &layout, &error) && layout.joint_count == 2 && layout.input_count == 2);
  REQUIRE(!strcmp(layout.joints[1].name, "b") && !strcmp(layout.joints[1].command_interface, "velocity"));
  REFUSED(armax_lqg_read_status(robot, NULL, &error), "NULL");
  REFUSED(armax_lqg_read_model(robot, 2, &model, &error), "no joint 2");
  REFUSED(armax_lqg_set_parameters(robot, "{baseline.kp: 9, rate_hz: 5}", &error), "cannot change while running");
  REFUSED(armax_lqg_set_parameters(robot, "{baseline.kp: 9, command.max: -6}", &error), "below command.max");
  REFUSED(armax_lqg_save(robot, NULL, &error), "model.save_path");
  REFUSED(armax_lqg_resume(robot, &error), "not tripped");

  const char* names[] = {"a", "c"};
  const double positions[] = {0, NAN};
  ArmaxLqgPoint point = {1, {positions, 2}, {NULL, 0}, {NULL, 0}};
  const ArmaxLqgTrajectory trajectory = {0, names, 2, &point, 1};
  const ArmaxLqgTolerances defaults = {NULL, 0, NULL, 0, 0};
  REFUSED(armax_lqg_follow(robot, NULL, NULL, NULL, &error), "NULL");
  REFUSED(armax_lqg_follow(robot, &trajectory, &defaults, NULL, &error), "c");
  names[1] = "b";
  REFUSED(armax_lqg_follow(robot, &trajectory, NULL, NULL, &error), "finite");
  point.positions.values = NULL;
  REFUSED(armax_lqg_follow(robot, &trajectory, NULL, NULL, &error), "NULL");
}

int main(void) {
  Creating();
  ArmaxLqg* robot = armax_lqg_create(kParameters, NULL, &error);
  REQUIRE(robot);
  Asking(robot);
  Ticking(robot);
  REQUIRE(armax_lqg_destroy(robot, &error));
  return 0;
}

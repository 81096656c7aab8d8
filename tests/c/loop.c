// Closes the loop around the arm of tests/support/two_link.py, and checks that no tick allocates or frees.
//
// loop setpoints PARAMETERS URDF       prints each tick's outputs, references and commands
// loop orders PARAMETERS URDF FILE     follows goals, is moved by hand, and saves its model
// loop mishaps PARAMETERS URDF         is moved by hand while it learns, and stalls in a move
// loop shove PARAMETERS URDF           is shoved, with the model that it has loaded
// loop threads PARAMETERS URDF         ticks by the clock while another thread asks for all it can

#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "./check.h"

enum { kRate = 250 };
static const char* const kNames[] = {"shoulder", "elbow"};

static ArmaxLqg* robot;
static double angles[2] = {1.0, 0.6}, speeds[2], torques[2], outputs[2], fastest, shove;
static int64_t now = INT64_C(1800000000000000000);
static bool is_braked, waits_for_plans = true;

// The address sanitizer calls these hooks on the thread that allocates or frees.
int __sanitizer_install_malloc_and_free_hooks(void (*)(const volatile void*, size_t), void (*)(const volatile void*));
static __thread volatile int heap_calls;
static void CountFree(const volatile void* block) { heap_calls += block != NULL; }
static void CountAllocation(const volatile void* block, size_t size) { heap_calls += block != NULL || size > 0; }

static void Move(double seconds) {
  const double cosine = 0.16 * cos(angles[1]), sine = 0.16 * sin(angles[1]), v = speeds[0], w = speeds[1];
  const double upper = 0.94 + 2 * cosine, mutual = 0.16 + cosine, lower = 0.26;
  const double hand = 0.4 * 9.81 * sin(angles[0] + angles[1]), determinant = upper * lower - mutual * mutual;
  const double first = torques[0] + shove + sine * w * (2 * v + w) - 1.2 * 9.81 * sin(angles[0]) - hand - 1.5 * v;
  const double second = torques[1] - sine * v * v - hand - 0.5 * w;
  speeds[0] += seconds * (lower * first - mutual * second) / determinant;
  speeds[1] += seconds * (upper * second - mutual * first) / determinant;
  for (int joint = 0; joint < 2; ++joint) angles[joint] += seconds * speeds[joint];
  fastest = fmax(fastest, fmax(fabs(speeds[0]), fabs(speeds[1])));
}

static void Tick(const double* references) {
  for (int joint = 0; joint < 2; ++joint) outputs[joint] = round(angles[joint] * 2e4) / 2e4;
  const ArmaxLqgSample sample = {now, {outputs, 2}, {NULL, 0}, {references, references ? 2 : 0}};
  heap_calls = 0;
  armax_lqg_enable(robot, !is_braked);
  REQUIRE(armax_lqg_tick(robot, &sample, torques, 2, &error));
  REQUIRE(heap_calls == 0);
  if (waits_for_plans) armax_lqg_wait_for_plans(robot);
  for (int half = 0; half < 2 && !is_braked; ++half) Move(0.5 / kRate);
  now += 1000000000 / kRate;
}

static ArmaxLqgStatus Status(void) {
  ArmaxLqgStatus status;
  REQUIRE(armax_lqg_read_status(robot, &status, &error));
  return status;
}

static ArmaxLqgStatus Run(double seconds) {
  for (int tick = 0; tick < seconds * kRate; ++tick) Tick(NULL);
  return Status();
}

// Returns the goal's number, or 0 if it is refused.
static uint64_t Send(double shoulder, double elbow, double seconds, bool is_goal) {
  const double positions[] = {shoulder, elbow};
  const ArmaxLqgPoint point = {seconds, {positions, 2}, {NULL, 0}, {NULL, 0}};
  const ArmaxLqgTrajectory trajectory = {0, kNames, 2, &point, 1};
  const ArmaxLqgTolerances defaults = {NULL, 0, NULL, 0, 0};
  uint64_t number = 0;
  armax_lqg_follow(robot, &trajectory, is_goal ? &defaults : NULL, &number, &error);
  return number;
}

static bool IsAt(double shoulder, double elbow) { return fabs(angles[0] - shoulder) + fabs(angles[1] - elbow) < 0.02; }

// The drive goes off, no tick comes for a minute, and the arm is found elsewhere.
static void MoveByHand(double shoulder, double elbow) {
  armax_lqg_enable(robot, false);
  now += INT64_C(60000000000);
  angles[0] = shoulder, angles[1] = elbow, speeds[0] = speeds[1] = 0;
}

static void Setpoints(void) {
  const double references[][2] = {{NAN, NAN}, {0.2, 1.0}, {NAN, NAN}, {0.0, 45.0}, {0.7, NAN}};
  for (int tick = 0; tick < 22 * kRate; ++tick) {
    const double* own = references[tick < 14 * kRate ? 0 : tick / (2 * kRate) - 6];
    Tick(own);
    printf("%.17g %.17g %g %g %.17g %.17g\n", outputs[0], outputs[1], own[0], own[1], torques[0], torques[1]);
  }
  REQUIRE(IsAt(0.7, 1.0) && Status().state == ARMAX_LQG_STATE_ENGAGED);
}

static void Orders(const char* file) {
  REQUIRE(Run(0.1).state == ARMAX_LQG_STATE_WARMING_UP && !Send(0, 0, 1, true) && strstr(error.text, "warming_up"));
  const ArmaxLqgStatus ready = Run(14);
  REQUIRE(ready.state == ARMAX_LQG_STATE_ENGAGED && strcmp(ready.state_name, "engaged") == 0);
  REQUIRE(Send(-0.5, 1.2, 2, true) == 1 && Run(1).outcome == ARMAX_LQG_OUTCOME_PENDING);
  REQUIRE(fabs(Status().elapsed - 1) < 0.01 && fabs(Status().progress[0].desired[0] - angles[0]) < 0.02);
  REQUIRE(Run(1.5).outcome == ARMAX_LQG_OUTCOME_SUCCEEDED && IsAt(-0.5, 1.2));
  REQUIRE(!Send(3, 0, 2, true) && strstr(error.text, "shoulder"));

  REQUIRE(Send(1, 0, 3, true) == 2 && Run(1).goal == 2 && armax_lqg_cancel(robot, 2, &error));
  REQUIRE(Run(1).outcome == ARMAX_LQG_OUTCOME_CANCELLED && angles[0] < 0.3 && fabs(speeds[0]) < 0.02);
  const double start[] = {angles[0], angles[1]};
  for (int step = 1; step <= 50; ++step) {
    REQUIRE(Send(start[0] + 0.004 * step, start[1], 0.02, false));
    Run(0.02);
  }
  REQUIRE(Run(1).missed_ticks == 0 && IsAt(start[0] + 0.2, start[1]));

  const double setpoint[] = {0.3, 0.3};
  REQUIRE(Send(1, 0, 3, true) && Run(0.5).outcome == ARMAX_LQG_OUTCOME_PENDING);
  Tick(setpoint);
  const ArmaxLqgStatus replaced = Run(2);
  REQUIRE(replaced.outcome == ARMAX_LQG_OUTCOME_INTERRUPTED && strstr(replaced.cause.text, "setpoint"));
  REQUIRE(IsAt(0.3, 0.3));

  REQUIRE(Send(1, 0, 3, true) && Run(1).outcome == ARMAX_LQG_OUTCOME_PENDING);
  is_braked = true;
  REQUIRE(Run(1.0 / kRate).outcome == ARMAX_LQG_OUTCOME_INTERRUPTED && torques[0] == 0 && torques[1] == 0);
  MoveByHand(-1.2, -0.8);
  is_braked = false;
  for (int tick = 0; tick < 2 * kRate; ++tick) REQUIRE(Run(1.0 / kRate).missed_ticks == 0 && IsAt(-1.2, -0.8));

  fastest = 0;
  REQUIRE(armax_lqg_set_parameters(robot, "{watchdog.max_speed: 0.5, lqg: {speed: 0.4}}", &error));
  REQUIRE(Send(0, 0, 0.5, true) && strstr(error.text, "slowed"));
  REQUIRE(Run(7).outcome == ARMAX_LQG_OUTCOME_SUCCEEDED && fastest < 0.525);

  ArmaxLqgModel model;
  REQUIRE(armax_lqg_read_model(robot, 1, &model, &error) && model.is_determined && model.nb > 0);
  REQUIRE(fabs(model.rotor_inertia - 0.1) < 0.03 && fabs(model.viscous_friction - 0.5) < 0.1);
  REQUIRE(armax_lqg_save(robot, file, &error));
  REQUIRE(armax_lqg_reset(robot, &error) && Run(0.1).state == ARMAX_LQG_STATE_WARMING_UP);
}

static void Mishaps(void) {
  Run(2);
  MoveByHand(-1.2, -0.8);
  for (int tick = 0; tick < 14 * kRate; ++tick) REQUIRE(Run(1.0 / kRate).ticks && fabs(angles[0] + 1.2) < 0.2);

  // The loop stalls in a move, and the arm goes on under its last torques.
  REQUIRE(Status().state == ARMAX_LQG_STATE_ENGAGED && Send(0.8, -0.8, 3, true) && Run(1.2).missed_ticks == 0);
  for (int half = 0; half < 60; ++half) Move(0.5 / kRate);
  now += 30 * (1000000000 / kRate);
  const double speed = speeds[0], angle = angles[0];
  for (int tick = 0; tick < kRate / 10; ++tick) {
    REQUIRE(Run(1.0 / kRate).missed_ticks == 30 && speeds[0] < 1.1 * speed && angles[0] > angle - 0.005);
  }
  REQUIRE(Run(2).outcome == ARMAX_LQG_OUTCOME_SUCCEEDED);
}

// With a saved model, a move that is followed closely proves the wiring too. A shove is then no sign of a fault.
static void Shove(void) {
  REQUIRE(Run(0.3).state == ARMAX_LQG_STATE_ENGAGED && Send(1.5, 0, 3, true));
  REQUIRE(Run(3.5).outcome == ARMAX_LQG_OUTCOME_SUCCEEDED);
  shove = -45;
  Run(0.1);
  shove = 0;
  REQUIRE(Run(3).state == ARMAX_LQG_STATE_ENGAGED && IsAt(1.5, 0));
}

static void* Pester(void* is_done) {
  while (!__atomic_load_n((bool*)is_done, __ATOMIC_SEQ_CST)) {
    ArmaxLqgText text;
    ArmaxLqgModel model;
    REQUIRE(armax_lqg_describe(robot, &text, NULL) && armax_lqg_read_model(robot, 0, &model, NULL));
    REQUIRE(armax_lqg_set_parameters(robot, "reference.goal_time: 2", NULL) && armax_lqg_cancel(robot, 1, NULL));
    nanosleep(&(struct timespec){0, 3000000}, NULL);
  }
  return NULL;
}

static void Threads(void) {
  bool is_done = false;
  pthread_t other;
  REQUIRE(Run(14).state == ARMAX_LQG_STATE_ENGAGED && Send(-0.5, 1.2, 2, true) && Send(0.5, 0.2, 2, true));
  REQUIRE(pthread_create(&other, NULL, Pester, &is_done) == 0);
  waits_for_plans = false;
  while (Status().outcome == ARMAX_LQG_OUTCOME_PENDING) {
    Tick(NULL);
    nanosleep(&(struct timespec){0, 1000000000 / kRate}, NULL);
  }
  __atomic_store_n(&is_done, true, __ATOMIC_SEQ_CST);
  REQUIRE(pthread_join(other, NULL) == 0 && Status().outcome == ARMAX_LQG_OUTCOME_SUCCEEDED && IsAt(0.5, 0.2));
}

int main(int count, char** words) {
  REQUIRE(count >= 4 && __sanitizer_install_malloc_and_free_hooks(CountAllocation, CountFree));
  robot = armax_lqg_create(words[2], words[3], &error);
  REQUIRE(robot && heap_calls > 0);
  if (strcmp(words[1], "setpoints") == 0) Setpoints();
  if (strcmp(words[1], "orders") == 0) Orders(words[4]);
  if (strcmp(words[1], "mishaps") == 0) Mishaps();
  if (strcmp(words[1], "shove") == 0) Shove();
  if (strcmp(words[1], "threads") == 0) Threads();
  REQUIRE(armax_lqg_destroy(robot, &error));
  return 0;
}

// armax_lqg inside your own real-time loop. docs/real-time.md has an example.
//
// One thread calls armax_lqg_tick, which never allocates and never waits, and nor does armax_lqg_enable. The other
// functions may do both, and may be called from any thread at any time, armax_lqg_destroy excepted.
//
// A function that returns bool returns false if it refuses, and then writes the cause into `error` unless that is NULL.
// Texts are UTF-8 and end in a zero. Nothing that you pass is kept after the call.

#ifndef ARMAX_LQG_H_
#define ARMAX_LQG_H_

// Generated from c/src by cbindgen. `UPDATE_HEADER=1 cargo test -p armax_lqg_c` writes it anew.

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// The most joints.
#define ARMAX_LQG_MAX_JOINTS 32

// The most coefficients in one of a model's polynomials.
#define ARMAX_LQG_MAX_ORDER 32

// Who decides the commands. docs/safety.md explains each.
typedef enum ArmaxLqgState {
  ARMAX_LQG_STATE_OBSERVING,
  ARMAX_LQG_STATE_WARMING_UP,
  ARMAX_LQG_STATE_UNQUALIFIED,
  ARMAX_LQG_STATE_ENGAGED,
  ARMAX_LQG_STATE_SENSOR_LOST,
  ARMAX_LQG_STATE_FALLBACK,
  ARMAX_LQG_STATE_DISABLED,
} ArmaxLqgState;

// What has become of the latest trajectory.
typedef enum ArmaxLqgOutcome {
  // It is being followed, or there has been none.
  ARMAX_LQG_OUTCOME_PENDING,
  ARMAX_LQG_OUTCOME_SUCCEEDED,
  ARMAX_LQG_OUTCOME_CANCELLED,
  // By a reference, by new parameters or by the state.
  ARMAX_LQG_OUTCOME_INTERRUPTED,
  ARMAX_LQG_OUTCOME_PATH_TOLERANCE_VIOLATED,
  ARMAX_LQG_OUTCOME_GOAL_TOLERANCE_VIOLATED,
} ArmaxLqgOutcome;

// A controller for one loop or a whole robot.
typedef struct ArmaxLqg ArmaxLqg;

// Room for a message. A longer one is cut short.
typedef struct ArmaxLqgText {
  char text[1024];
} ArmaxLqgText;

// An array. With a `count` of 0, `values` may be NULL.
typedef struct ArmaxLqgNumbers {
  const double *values;
  size_t count;
} ArmaxLqgNumbers;

// What one tick is given. NaN is a value that is missing.
typedef struct ArmaxLqgSample {
  // In nanoseconds, on the clock that stamps trajectories. A gap counts as missed ticks, and a call that comes
  // within half a period of the last tick repeats its commands.
  int64_t time;
  // y, for each joint.
  struct ArmaxLqgNumbers outputs;
  // None, or each joint's measured input, then the disturbances, and then the auxiliary signals.
  struct ArmaxLqgNumbers inputs;
  // None, or one for each joint. A reference lasts until the next, and takes its joint off any trajectory.
  struct ArmaxLqgNumbers references;
} ArmaxLqgSample;

// As trajectory_msgs/JointTrajectoryPoint. Each array is empty, or has a value for each of `joint_names`.
typedef struct ArmaxLqgPoint {
  // In seconds.
  double time_from_start;
  struct ArmaxLqgNumbers positions;
  struct ArmaxLqgNumbers velocities;
  struct ArmaxLqgNumbers accelerations;
} ArmaxLqgPoint;

// As trajectory_msgs/JointTrajectory. One with no points is a stop.
typedef struct ArmaxLqgTrajectory {
  // When it starts, on the samples' clock. 0 is at once.
  int64_t stamp;
  const char *const *joint_names;
  size_t joint_count;
  const struct ArmaxLqgPoint *points;
  size_t point_count;
} ArmaxLqgTrajectory;

// As control_msgs/JointTolerance: 0 is the default, and -1 is none.
typedef struct ArmaxLqgTolerance {
  const char *name;
  double position;
  double velocity;
} ArmaxLqgTolerance;

// What a goal is held to on the way and at its end. All zeros are the defaults.
typedef struct ArmaxLqgTolerances {
  const struct ArmaxLqgTolerance *path;
  size_t path_count;
  const struct ArmaxLqgTolerance *goal;
  size_t goal_count;
  // The seconds by which it may be late.
  double goal_time;
} ArmaxLqgTolerances;

// One joint, and what it is connected to.
typedef struct ArmaxLqgJoint {
  char name[200];
  // `sensor.field` and `command.interface`, such as position and effort.
  char state_interface[64];
  char command_interface[64];
  // Whether its mode is control.
  bool is_controlled;
} ArmaxLqgJoint;

// What the parameters describe.
typedef struct ArmaxLqgLayout {
  struct ArmaxLqgJoint joints[ARMAX_LQG_MAX_JOINTS];
  size_t joint_count;
  // The length of a sample's inputs, if it has any.
  size_t input_count;
  // What you should know of the parameters, a line each.
  struct ArmaxLqgText warnings;
} ArmaxLqgLayout;

// How one joint is following a trajectory.
typedef struct ArmaxLqgProgress {
  // The reference, its speed and its acceleration.
  double desired[3];
  // The reference less y, and the rate of that.
  double error[2];
} ArmaxLqgProgress;

// How things stood after the latest tick.
typedef struct ArmaxLqgStatus {
  enum ArmaxLqgState state;
  // The names in the node's messages, such as fallback and out_of_bounds, and the joint that they come from.
  char state_name[32];
  char reason_name[32];
  size_t joint;
  // The ticks that were made, and those that were due while the drive was on but were not.
  uint64_t ticks;
  uint64_t missed_ticks;
  // The number of the latest trajectory, from 1, and what has become of it.
  uint64_t goal;
  enum ArmaxLqgOutcome outcome;
  struct ArmaxLqgText cause;
  // The seconds since it started.
  double elapsed;
  struct ArmaxLqgProgress progress[ARMAX_LQG_MAX_JOINTS];
} ArmaxLqgStatus;

// One joint's model: y[k] + a[0] y[k-1] + ... = b[0] u[k-delay] + ... + e[k] + c[0] e[k-1] + ...
typedef struct ArmaxLqgModel {
  size_t na;
  size_t nb;
  size_t nc;
  size_t delay;
  double a[ARMAX_LQG_MAX_ORDER];
  // For its own command. The model file has those of any other inputs.
  double b[ARMAX_LQG_MAX_ORDER];
  double c[ARMAX_LQG_MAX_ORDER];
  double noise_variance;
  // In seconds. A slow plant's sample is several ticks.
  double sample_time;
  bool is_determined;
  // These are NaN unless it is an arm's. Only a last link has a payload.
  double rotor_inertia;
  double viscous_friction;
  double dry_friction;
  double payload_mass;
} ArmaxLqgModel;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Returns a controller, or NULL. `parameters` is the text of the node's parameter file, or only its `name: value`
// pairs. Its topics are not used, but `sensor.field` says what y is. `urdf` is a URDF's text, or NULL.
struct ArmaxLqg *armax_lqg_create(const char *parameters, const char *urdf, struct ArmaxLqgText *error);

// Frees the controller, once no other call is under way. It refuses only a save that `model.save_on_shutdown` asks
// for, and frees it then too. NULL is ignored.
bool armax_lqg_destroy(struct ArmaxLqg *controller, struct ArmaxLqgText *error);

// Takes a sample, and writes each joint's command. NaN is no command: the joint is only observed, or its driver takes
// positions and none is known. If it refuses, it writes the safe commands as far as it can.
bool armax_lqg_tick(const struct ArmaxLqg *controller,
                    const struct ArmaxLqgSample *sample,
                    double *commands,
                    size_t command_count,
                    struct ArmaxLqgText *error);

// Says whether the drive is on, as `enable.topic` does. While it is not, ticks give the safe commands, and need not be
// made. Once it is again, the robot holds where it then is. It starts on, unless the parameters name that topic.
void armax_lqg_enable(const struct ArmaxLqg *controller, bool enabled);

// For a simulator that outruns the clock, after each tick: waits for the planner. Every run then gives the same
// commands, and the same as `armax-lqg pipe`.
void armax_lqg_wait_for_plans(const struct ArmaxLqg *controller);

// Follows a trajectory in place of the present one, or refuses it and changes nothing. With `tolerances` it is checked
// and judged as a goal of the action, and with NULL as a message on the topic. Its number goes to `goal` and any
// warning to `error`, unless those are NULL.
bool armax_lqg_follow(const struct ArmaxLqg *controller,
                      const struct ArmaxLqgTrajectory *trajectory,
                      const struct ArmaxLqgTolerances *tolerances,
                      uint64_t *goal,
                      struct ArmaxLqgText *error);

// Brings the trajectory with this number to a smooth stop, if it is still being followed.
bool armax_lqg_cancel(const struct ArmaxLqg *controller, uint64_t goal, struct ArmaxLqgText *error);

// Reads the joints' names and interfaces.
bool armax_lqg_read_layout(const struct ArmaxLqg *controller,
                           struct ArmaxLqgLayout *layout,
                           struct ArmaxLqgText *error);

// Reads the state and the latest trajectory's progress. It never holds up a tick, so poll it as often as you like.
bool armax_lqg_read_status(const struct ArmaxLqg *controller,
                           struct ArmaxLqgStatus *status,
                           struct ArmaxLqgText *error);

// Says why the robot is in its state, with what has been found or what to do.
bool armax_lqg_describe(const struct ArmaxLqg *controller,
                        struct ArmaxLqgText *description,
                        struct ArmaxLqgText *error);

// Reads the model of a joint, counted from 0.
bool armax_lqg_read_model(const struct ArmaxLqg *controller,
                          size_t joint,
                          struct ArmaxLqgModel *model,
                          struct ArmaxLqgText *error);

// Applies the parameters in a text like armax_lqg_create's, whole or not at all. Those that it leaves out stay.
bool armax_lqg_set_parameters(const struct ArmaxLqg *controller, const char *parameters, struct ArmaxLqgText *error);

// Writes the model file to `path`, or to `model.save_path` if that is NULL. A better model's file is left alone.
bool armax_lqg_save(const struct ArmaxLqg *controller, const char *path, struct ArmaxLqgText *error);

// Forgets the model and any trip, and learns again.
bool armax_lqg_reset(const struct ArmaxLqg *controller, struct ArmaxLqgText *error);

// Ends a trip.
bool armax_lqg_resume(const struct ArmaxLqg *controller, struct ArmaxLqgText *error);

// Stops or restarts learning and the dither.
bool armax_lqg_freeze(const struct ArmaxLqg *controller, bool frozen, struct ArmaxLqgText *error);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* ARMAX_LQG_H_ */

# The control decision of one tick. When the node only observes, this is advice.
# A robot has an actuator and an output for each of its joints.

std_msgs/Header header
uint64 tick

# Per actuator: the command after limits, the dither inside it, and whether a limit cut it.
float64[] command
float64[] dither
bool[] saturated

# State-feedback gain K, with u = K x around the steady state. One row for each actuator.
float64[] gain

# Per output.
float64[] reference

# Whether the command went to the actuator.
bool applied

# Whether integral action is at work, in any joint.
bool integral_action

# The supervisor's state: one of the names in Status.
string state

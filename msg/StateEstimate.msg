# What the estimator made of one sample. Published at every tick.
# A robot has an output for each of its joints. Any auxiliary signals follow them.

std_msgs/Header header

# Ticks since the node started, from 0. LqgCommand and Model carry the same count.
uint64 tick

# Observable-canonical state at this tick, made before the measurement was seen.
# Its last element is the prediction. A robot's has such a block for each output: see RobotModel.
float64[] state

# Per output: the sensor value (NaN if missing), its one-step prediction, their difference
# (0 if missing), and the running variance of that difference.
float64[] measurement
float64[] prediction
float64[] innovation
float64[] noise_variance

# Per output: the measurement looks like a spike, and is held back until the next ones decide.
bool[] suspect

# The learned ARMAX model:
#   y[k] + a[0] y[k-1] + ... = offset + sum over inputs (b[0] u[k-delay] + ...) + w[k] + c[0] w[k-1] + ...

std_msgs/Header header
uint64 tick

# Seconds from one sample to the next.
float64 sample_time

# The first input is the actuator; the others are measured disturbances.
# For a robot, every array has each joint's part in turn, padded with zeros to the longest orders. That is the joint's
# answer to its own actuator alone, and sample_time is the first joint's. RobotModel has the whole.
uint32 outputs
uint32 inputs
uint32 na
uint32 nb
uint32 nc
uint32 delay

# b holds nb coefficients for each input in turn.
float64[] a
float64[] b
float64[] c

# Infinite where the data say nothing about a coefficient.
float64[] a_standard_error
float64[] b_standard_error
float64[] c_standard_error

# Per output.
float64[] offset
float64[] noise_variance

# Steady-state gain, per input.
float64[] dc_gain

# Samples learned from.
uint64 samples

# Whether the data determine the model, and if not, why.
bool determined
string doubt

# A robot's whole model: one row for each joint's output, in the order of the parameter `joints`,
# and then one for each auxiliary signal, which is named TOPIC:FIELD.

std_msgs/Header header
uint64 tick

string[] name

# Each has one output, and orders and a sample time of its own.
Model[] rows

# The inputs of each row in turn, as many as its `inputs` says: the joint whose command it is, a disturbance's topic,
# or [name] for that output; and the samples by which it acts later than the row's `delay`.
string[] input
uint32[] lag

# The length of each output's block in StateEstimate's `state`.
uint32[] states

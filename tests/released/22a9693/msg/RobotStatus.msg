# Each joint's state, published when any of them changes. All arrays are in the order of the parameter `joints`.

std_msgs/Header header
uint64 tick

string[] name

# As in Status.
string[] state
string[] reason
string[] message

# Joints that are coupled, and so share one law, have the same number here. One that has a law of its own has -1.
int32[] group

# The supervisor's state, published when it or its reason changes.

string OBSERVING=observing
string WARMING_UP=warming_up
string UNQUALIFIED=unqualified
string ENGAGED=engaged
string SENSOR_LOST=sensor_lost
string FALLBACK=fallback

std_msgs/Header header
uint64 tick

string state

# A short name for programs, such as "out_of_bounds", and a sentence for people.
string reason
string message

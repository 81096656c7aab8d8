# What has been learned of an arm beyond its URDF. Each list is in the order of the parameter `joints`.

std_msgs/Header header
uint64 tick

string[] name

# The factor on the mass and the inertia of the link that the joint moves.
float64[] link_scale

# The drive as the joint feels it: kg m^2, N m s/rad and N m, or for a joint that slides kg, N s/m and N.
float64[] rotor_inertia
float64[] viscous_friction
float64[] dry_friction

# What the joint's link carries, in kg. Only a link that carries no other has any.
float64[] payload_mass
# Three numbers for each joint: the centre of that mass, in the link's frame.
float64[] payload_centre

# true, false, or auto while that is not known.
string driver_holds_weight

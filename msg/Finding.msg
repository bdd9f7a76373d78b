# An object that a search has found.
string name                   # as it was taught
geometry_msgs/Point position  # of its middle, in the map frame
float64 belief

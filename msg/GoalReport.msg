# How one goal ended. Places are in the map frame.
geometry_msgs/Point goal   # as it was given
geometry_msgs/Pose target  # where the robot was sent: the nearest safe place
string outcome             # "succeeded", or a reason
float64 seconds

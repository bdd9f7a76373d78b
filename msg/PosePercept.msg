Header header
geometry_msgs/PoseWithCovariance pose  # only the position is used
PerceptInfo info

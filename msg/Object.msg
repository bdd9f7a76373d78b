Header header
geometry_msgs/PoseWithCovariance pose
ObjectInfo info
ObjectState state

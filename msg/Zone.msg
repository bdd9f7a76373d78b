# A block of measurement cells. The same fields, and so the same MD5, as wilson_ros/Zone.
geometry_msgs/Pose center_pose     # the middle of the block
geometry_msgs/Pose target_pose     # the point nearest to that which is still to be covered
geometry_msgs/Pose[] center_poses  # the same pair for each of its measurement cells
geometry_msgs/Pose[] target_poses

global_costmap:
   global_frame: odom_combined
   robot_base_frame: chassis
   rolling_window: true
local_costmap:
   global_frame: odom_combined
   robot_base_frame: chassis

TrajectoryPlannerROS:
  acc_lim_x: 10.0
  acc_lim_theta:  20.0
  max_vel_x: 0.5
  max_vel_theta: 1.2
  holonomic_robot: false
  yaw_goal_tolerance: 0.157
  xy_goal_tolerance: 0.25
  holonomic_robot: false

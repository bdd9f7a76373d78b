obstacle_range: 3.0
raytrace_range: 3.5
footprint: [[-0.105, -0.105], [-0.105, 0.105], [0.041, 0.105], [0.041, -0.105]]
#robot_radius: 0.105
inflation_radius: 1.0
observation_sources: scan
scan: {sensor_frame: base_scan, data_type: LaserScan, topic: scan, marking: true, clearing: true}

global_costmap:
  global_frame: map
  robot_base_frame: base_footprint
local_costmap:
  global_frame: odom
  robot_base_frame: base_footprint

DWAPlannerROS:
  max_vel_x: 0.22
  min_vel_x: -0.22
  max_vel_trans:  0.22
  max_vel_theta: 2.75
  acc_lim_x: 2.5
  acc_lim_theta: 3.2
  xy_goal_tolerance: 0.05
  yaw_goal_tolerance: 0.17
  latch_xy_goal_tolerance: false

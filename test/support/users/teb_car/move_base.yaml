move_base:
  base_global_planner: global_planner/GlobalPlanner
  base_local_planner: teb_local_planner/TebLocalPlannerROS
  local_costmap/footprint: [ [-0.1,-0.125], [0.5,-0.125], [0.5,0.125], [-0.1,0.125] ]
  TebLocalPlannerROS:
    odom_topic: odom
    map_frame: /odom
    max_vel_x: 0.4
    max_vel_x_backwards: 0.2
    max_vel_theta: 0.3
    acc_lim_x: 0.5
    min_turning_radius: 0.5
    wheelbase: 0.4
    cmd_angle_instead_rotvel: False
    footprint_model:
      type: "line"
      line_start: [0.0, 0.0]
      line_end: [0.4, 0.0]
    xy_goal_tolerance: 0.2
    yaw_goal_tolerance: 0.1

base_local_planner: "dwa_local_planner/DWAPlannerROS"
base_global_planner: "navfn/NavfnROS"
controller_frequency: 5.0
planner_patience: 5.0

DWAPlannerROS:
  max_vel_x: 0.5
  min_vel_x: 0.0
  max_vel_y: 0.0
  max_trans_vel: 0.45
  max_rot_vel: 1.5
  acc_lim_x: 0.5
  acc_lim_theta: 2.0
  yaw_goal_tolerance: 0.3
  xy_goal_tolerance: 0.15
NavfnROS:
  allow_unknown: false
  default_tolerance: 0.2
GlobalPlanner:
  allow_unknown: true
  default_tolerance: 0.0

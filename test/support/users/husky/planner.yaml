controller_frequency: 5.0
recovery_behaviour_enabled: true
NavfnROS: {allow_unknown: true, default_tolerance: 0.1}
TrajectoryPlannerROS: {max_vel_x: 1.0, max_vel_theta: 1.0, acc_lim_x: 2.5, xy_goal_tolerance: 0.2}
DWAPlannerROS: {max_vel_x: 0.5, max_vel_theta: 0.8, xy_goal_tolerance: 0.3}

# Bare: the launch file loads it under local_costmap.
global_frame: odom
rolling_window: true
plugins:
  - {name: obstacles_laser, type: "costmap_2d::ObstacleLayer"}

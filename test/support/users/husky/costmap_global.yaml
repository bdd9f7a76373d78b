# Bare: the launch file loads it under global_costmap.
global_frame: map
rolling_window: false
plugins:
  - {name: no_go,           type: "costmap_2d::StaticLayer"}
  - {name: static,          type: "costmap_2d::StaticLayer"}

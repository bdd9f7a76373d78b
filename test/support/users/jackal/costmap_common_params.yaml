# Loaded under both costmaps.
footprint: "[[-0.25, -0.2], [-0.25, 0.2], [0.25, 0.2], [0.25, -0.2]]"
footprint_padding: 0.03

plugins:
- {name: obstacles_layer, type: "costmap_2d::ObstacleLayer"}
- {name: inflater_layer, type: "costmap_2d::InflationLayer"}

obstacles_layer:
  observation_sources: scan
  scan: {sensor_frame: front_laser, data_type: LaserScan, topic: front/scan, marking: true, clearing: true, min_obstacle_height: -2.0, max_obstacle_height: 2.0, obstacle_range: 2.5, raytrace_range: 3.0}

camera_layer:
  observation_sources: depth
  depth: {data_type: PointCloud2, topic: camera/points, marking: true, clearing: true}

inflater_layer:
 inflation_radius: 0.30

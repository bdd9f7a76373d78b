# Loaded under both costmaps.
max_obstacle_height: 0.60
robot_radius: 0.20
map_type: voxel

obstacle_layer:
  enabled:              true
  max_obstacle_height:  0.6
  z_voxels:             2
  track_unknown_space:  true
  obstacle_range: 2.4
  raytrace_range: 3.1
  observation_sources:  scan bump
  scan:
    data_type: LaserScan
    topic: scan
    marking: true
    clearing: true
    min_obstacle_height: 0.25
    max_obstacle_height: 0.35
  bump:
    data_type: PointCloud2
    topic: mobile_base/sensors/bumper_pointcloud
    marking: true
    clearing: false
    min_obstacle_height: 0.0
    max_obstacle_height: 0.15

inflation_layer:
  enabled:              true
  cost_scaling_factor:  5.0
  inflation_radius:     0.5

static_layer:
  enabled:              true

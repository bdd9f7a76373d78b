# A small tracked robot with one depth camera and nothing else: no lidar, and no encoders.
# Metres, radians and seconds.
body:
  footprint: [[0.15, 0.12], [-0.15, 0.12], [-0.15, -0.12], [0.15, -0.12]]
  height: 0.25
drive:
  type: skid_steer
  wheel_radius: 0.03
  track: 0.2
  wheelbase: 0.2
limits:
  speed: 0.35
  turn_rate: 0.8
  acceleration: 0.7
  turn_acceleration: 2.0
base:
  protocol: ros
  odometry: camera
camera:
  driver: realsense
  position: [-0.11, 0.0, 0.22]  # on a post at the back, so that it is blind only over its own deck
  pitch: 0.1
  width: 320
  height: 240
  field_of_view: 0.995
  rate: 10
  range_min: 0.25
  range_max: 5.0

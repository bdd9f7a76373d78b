# A Kobuki (TurtleBot 2) with an RPLIDAR A2 on its top plate and a Kinect below that.
# Metres, radians and seconds.
body:
  radius: 0.18
  height: 0.42
drive:
  type: differential
  wheel_radius: 0.035
  track: 0.23
limits:
  speed: 0.6
  turn_rate: 1.8
  acceleration: 0.6
  turn_acceleration: 3.5
base:
  protocol: kobuki
  port: /dev/kobuki
  ticks_per_turn: 2578.33
lidar:
  position: [0.05, 0.0, 0.40]
  beams: 400
  field_of_view: 6.2832
  rate: 10
  range_min: 0.15
  range_max: 12.0
camera:
  position: [-0.09, 0.0, 0.35]
  pitch: 0.2

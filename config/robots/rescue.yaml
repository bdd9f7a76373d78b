# A car-like robot on a 1:8 chassis. Its frame is on the rear axle. Metres, radians and seconds.
body:
  footprint: [[0.41, 0.16], [-0.09, 0.16], [-0.09, -0.16], [0.41, -0.16]]
  height: 0.45
drive:
  type: ackermann
  wheel_radius: 0.07
  track: 0.27
  wheelbase: 0.32
  max_steer: 0.6
limits:
  speed: 0.8
  turn_rate: 1.7
  acceleration: 1.2
  turn_acceleration: 6.0
base:
  protocol: ros
lidar:
  position: [0.16, 0.0, 0.42]
  beams: 720
  field_of_view: 6.2832
  rate: 10
  range_min: 0.1
  range_max: 20.0

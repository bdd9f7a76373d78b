# A Clearpath Jackal with a 270 degree lidar, as in the BARN challenge. Metres, radians and seconds.
body:
  footprint: [[0.21, 0.165], [-0.21, 0.165], [-0.21, -0.165], [0.21, -0.165]]
  height: 0.35
drive:
  type: skid_steer
  wheel_radius: 0.098
  track: 0.29
  wheelbase: 0.22
limits:
  speed: 2.0
  turn_rate: 4.0
  acceleration: 4.0
  turn_acceleration: 10.0
base:
  protocol: ros
lidar:
  position: [0.055, 0.0, 0.30]
  beams: 720
  field_of_view: 4.7124
  rate: 25
  range_min: 0.1
  range_max: 30.0

# What stands in furnished.yaml. Poses are x, y and yaw, in metres and radians.
version: 1
furniture:
  - {shape: table, pose: [1.8, 1.3, 0.0], size: [0.6, 1.0, 0.36]}  # only a low robot passes under it
  - {shape: table, pose: [4.3, -0.9, 0.0], size: [1.1, 0.8, 0.72]}
  - {shape: cabinet, pose: [1.7, 3.0, 0.0], size: [1.0, 0.4, 0.9]}
things:
  - {shape: bucket, pose: [2.5, 0.45, 0.0]}
  - {shape: boot, pose: [-0.45, 2.0, 0.6]}
  - {shape: watering_can, pose: [5.2, 1.35, 2.0]}
  - {shape: cone, pose: [5.8, 0.3, 0.3]}
  - {shape: teddy, pose: [3.45, 2.8, -1.6]}
  - {shape: bin, pose: [0.9, -0.6, 0.0]}

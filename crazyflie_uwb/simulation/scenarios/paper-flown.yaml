# The layout of scenario paper and the sensors of scenario floor, flown as a lab would fly it.
# SI units. World z is up.
description: The paper's experiment from a take-off, with real range errors and the stock PID.
duration: 50
score_after: 10

anchors:
  - [0.75, 3, 0]
  - [-0.75, 3, 0]
  - [-0.75, -3, 0]
  - [0.75, -3, 0]
floor: 0
mobile_anchors:
  - [0.5, 2, 0]

agent:
  waypoints:
    - [0, 0, 1]
vehicle:
  controller: stock
take_off:
  rest: 4
  climb: 2.5

imu:
  rate: 500
  accel_noise: 0.5  # of one sample
  gyro_noise: 0.1
ranges:
  rate: 80  # in all, to the anchors in turn
  noise: 0.06
  offset: -0.3
  correlated_noise: 0.08
  correlation_time: 0.4
  outlier_share: 0.01
  outlier_size: 1

steering:
  law: planner
  max_speed: 0.5
  max_acceleration: 2

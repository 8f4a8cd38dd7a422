# SI units. World z is up.
description: A corridor with all its anchors at one end. The agent works 6 m down it.
duration: 40
score_after: 2

anchors:
  - [0, -1.5, 0.2]
  - [0, 1.5, 2.8]
  - [1, 1.5, 0.2]
  - [1, -1.5, 2.8]
mobile_anchors:
  - [1.5, 0.3, 1]

agent:
  waypoints:
    - [6, 0, 1.2]
    - [7, 0, 1.2]
  speed: 0.1  # mean, on each leg

airspace:
  box: [[0, -1.4, 0.3], [12, 1.4, 2.7]]
  standoff: 0.5
  separation: 0.5
  downwash: 0.3

imu:
  rate: 500
  accel_noise: 0.5  # of one sample
  gyro_noise: 0.1
ranges:  # errors of the size that real flights show
  rate: 80  # in all, to the anchors in turn
  noise: 0.06
  offset: -0.3
  correlated_noise: 0.08
  correlation_time: 0.4
  outlier_share: 0.01
  outlier_size: 1

steering:
  law: planner
  criterion: det
  max_speed: 0.5
  max_acceleration: 2

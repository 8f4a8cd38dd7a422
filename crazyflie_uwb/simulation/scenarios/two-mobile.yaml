# SI units. World z is up.
description: Two mobile anchors follow an agent that tours a hall with a pillar in it.
duration: 40
score_after: 2

anchors:
  - [-4, -3, 0.2]
  - [4, -3, 0.2]
  - [-4, 3, 0.2]
  - [0, -3, 2.8]
mobile_anchors:
  - [-3, -2, 0.5]
  - [-2, -2.4, 0.5]

agent:
  waypoints:
    - [-1.5, -1, 1.2]
    - [2, -1, 1.2]
    - [2, 1.5, 1.6]
  speed: 0.2  # mean, on each leg

airspace:
  box: [[-4, -3, 0.3], [4, 3, 2.8]]
  keep_out:
    - [[-1.6, 0.6, 0], [-0.8, 1.4, 3]]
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

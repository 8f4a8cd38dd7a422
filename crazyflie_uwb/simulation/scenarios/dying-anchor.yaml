# SI units. World z is up.
description: The only high anchor dies after 15 s, and leaves the others nearly in a plane.
duration: 40
score_after: 2

anchors:
  - [-3, -2.5, 0.2]
  - [3, -2.5, 0.2]
  - [3, 2.5, 0.2]
  - [-3, 2.5, 0.2]
  - [-1, 0, 2.9]
mobile_anchors:
  - [2, 1, 0.5]

agent:
  waypoints:
    - [0, 0, 1.2]

airspace:
  box: [[-3, -2.5, 0.3], [3, 2.5, 2.8]]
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
  outages:
    - {anchor: 4, start: 15}

steering:
  law: planner
  criterion: det
  max_speed: 0.5
  max_acceleration: 2

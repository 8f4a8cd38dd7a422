# Our reading of the paper's experiment, which gives no coordinates or noise figures.
# SI units. World z is up.
description: The paper's experiment. The agent hovers over five anchors that say little about x.
duration: 30
score_after: 2
profile: paper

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

imu:
  rate: 500
  accel_noise: 0.5  # of one sample
  gyro_noise: 0.1
ranges:
  rate: 80  # in all, to the anchors in turn
  noise: 0.1

steering:
  law: paper
  gain: 1
  max_speed: 0.5
  max_acceleration: 2

# Every error has the size that real flights show. Copy this one to describe your own lab.
# SI units. World z is up.
description: A take-off through the plane of six anchors on tripods, with a real Crazyflie's errors.
duration: 30
score_after: 8

anchors:
  - [-3, -2.5, 1.1]
  - [0, -3, 1.3]
  - [3, -2.5, 1]
  - [3, 2.5, 1.2]
  - [0, 3, 1]
  - [-3, 2.5, 1.3]
floor: 0.03  # the antenna's height on a vehicle that stands
mobile_anchors:
  - [2, 0, 0.5]

agent:
  waypoints:
    - [0, 0, 1.6]
    - [-1, 1, 0.8]
    - [-1, -1, 1.2]
  speed: 0.25  # mean, on each leg
vehicle:
  mass: 0.033  # with a Loco deck
  controller: stock
take_off:
  rest: 4
  climb: 3

airspace:
  box: [[-2.5, -2.2, 0.3], [2.5, 2.2, 2.8]]

imu: crazyflie
ranges:
  rate: 400  # in all, to the anchors in turn
  noise: 0.05
  offset: -0.25
  anchor_bias: 0.04
  correlated_noise: 0.06
  correlation_time: 0.4
  outlier_share: 0.01
  outlier_size: 1

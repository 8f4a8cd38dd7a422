# SI units. World z is up.
description: The fixed anchors reach half of a long hall. Four more perch in its middle.
duration: 60
score_after: 8
mocap: false

anchors:
  - [0, -2.5, 0.2]
  - [0, 2.5, 2.6]
  - [4, 2.5, 0.2]
  - [4, -2.5, 2.6]
floor: 0.03  # the antenna's height on a vehicle that stands
mobile_anchors:
  - [2.2, -1.7, 0.03]
  - [0.8, -1.7, 0.03]
  - [2.2, 1.7, 0.03]
  - [0.8, 1.7, 0.03]
furniture:  # two cupboards
  - [[4.6, -3, 0], [6, -1.3, 1.6]]
  - [[4.6, 1.3, 0], [6, 3, 1.6]]
perches:
  - [5.3, -2, 1.6]
  - [5.3, 2, 1.6]
  - [7, -1.8, 0.03]
  - [7, 1.8, 0.03]

agent:
  waypoints:
    - [1.5, 0, 1.2]
    - [1.5, 0, 2]
    - [1.5, 0, 1.2]
    - [13, 0, 1.2]
  speed: 0.25  # mean, on each leg
vehicle:
  mass: 0.033  # with a Loco deck
  controller: stock
take_off: true

airspace:
  box: [[0, -3, 0.3], [14, 3, 3]]
  keep_out:
    - [[4.6, -3, 0], [6, -1.3, 1.6]]
    - [[4.6, 1.3, 0], [6, 3, 1.6]]

imu: crazyflie
ranges:
  rate: 200  # in all, to the anchors in turn
  noise: 0.05
  offset: -0.25
  anchor_bias: 0.04
  correlated_noise: 0.06
  correlation_time: 0.4
  outlier_share: 0.01
  outlier_size: 1
  max_range: 9

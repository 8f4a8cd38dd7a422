# The keys that each command printed with --json under this release.
simulate @/d82af24/lab.yaml --trials 2 --workers 1: [change_percent.fixed.det_final.margin, change_percent.fixed.det_final.value,
  change_percent.fixed.position_rmse.margin, change_percent.fixed.position_rmse.value, change_percent.fixed.tilt_rmse_deg.margin,
  change_percent.fixed.tilt_rmse_deg.value, change_percent.fixed.velocity_rmse.margin, change_percent.fixed.velocity_rmse.value,
  change_percent.fixed.yaw_rmse_deg.margin, change_percent.fixed.yaw_rmse_deg.value, change_percent.paper_law.det_final.margin,
  change_percent.paper_law.det_final.value, change_percent.paper_law.position_rmse.margin, change_percent.paper_law.position_rmse.value,
  change_percent.paper_law.tilt_rmse_deg.margin, change_percent.paper_law.tilt_rmse_deg.value, change_percent.paper_law.velocity_rmse.margin,
  change_percent.paper_law.velocity_rmse.value, change_percent.paper_law.yaw_rmse_deg.margin, change_percent.paper_law.yaw_rmse_deg.value,
  fixed.ci95.det_final, fixed.ci95.position_rmse, fixed.ci95.tilt_rmse_deg, fixed.ci95.velocity_rmse,
  fixed.ci95.yaw_rmse_deg, fixed.det_final, fixed.least_margin, fixed.position_rmse, fixed.tilt_rmse_deg,
  fixed.trials_grounded, fixed.velocity_rmse, fixed.yaw_rmse_deg, law, mobile.ci95.det_final, mobile.ci95.position_rmse,
  mobile.ci95.tilt_rmse_deg, mobile.ci95.velocity_rmse, mobile.ci95.yaw_rmse_deg, mobile.det_final,
  mobile.least_margin, mobile.position_rmse, mobile.tilt_rmse_deg, mobile.trials_grounded, mobile.velocity_rmse,
  mobile.yaw_rmse_deg, paper_law.ci95.det_final, paper_law.ci95.position_rmse, paper_law.ci95.tilt_rmse_deg,
  paper_law.ci95.velocity_rmse, paper_law.ci95.yaw_rmse_deg, paper_law.det_final, paper_law.least_margin,
  paper_law.position_rmse, paper_law.tilt_rmse_deg, paper_law.trials_grounded, paper_law.velocity_rmse,
  paper_law.yaw_rmse_deg, seed, trials]
replay @/d82af24/simulated: ['anchors[].anchor', 'anchors[].mean_residual', 'anchors[].noise', 'anchors[].position',
  'anchors[].rejected', 'anchors[].repeated', 'anchors[].suspect', 'anchors[].used', bit_exact, last_jump,
  median_sd, onboard_difference, onboard_rmse, position_rmse, range_offset, ranges_rejected, ranges_repeated,
  ranges_used, resets, samples_dropped, within_3_sigma, yaw_valid]
replay @/d82af24/module.usd: ['anchors[].anchor', 'anchors[].mean_residual', 'anchors[].noise', 'anchors[].position',
  'anchors[].rejected', 'anchors[].repeated', 'anchors[].suspect', 'anchors[].used', bit_exact.gaps,
  bit_exact.snapshots_checked, bit_exact.snapshots_differing, bit_exact.start, last_jump, median_sd,
  onboard_difference, onboard_rmse, position_rmse, range_offset, ranges_rejected, ranges_repeated,
  ranges_used, resets, samples_dropped, within_3_sigma, yaw_valid]
inspect @/d82af24/logged: [anchors.0, anchors.1, anchors.2, anchors.3, anchors.4, format, geometry.centre,
  geometry.det_at_centre, geometry.det_best, geometry.size, lacks, needs_anchors, problem, replayable,
  streams.imu.columns, streams.imu.duration, streams.imu.gaps, streams.imu.longest_gap, streams.imu.rate,
  streams.imu.rows, streams.imu.start, streams.onboard.columns, streams.onboard.duration, streams.onboard.gaps,
  streams.onboard.longest_gap, streams.onboard.rate, streams.onboard.rows, streams.onboard.start,
  streams.ranges.columns, streams.ranges.duration, streams.ranges.gaps, streams.ranges.longest_gap,
  streams.ranges.rate, streams.ranges.rows, streams.ranges.start, warnings]
inspect @/d82af24/anchors.yaml: [anchors.0, anchors.1, anchors.2, anchors.3, anchors.4, format, geometry.centre,
  geometry.det_at_centre, geometry.det_best, geometry.size, warnings]
inspect @/d82af24/parameters.yaml: [format, parameters.activeMarker.back, parameters.activeMarker.front, parameters.activeMarker.left,
  parameters.activeMarker.right, parameters.cfuwb.accelFloor, parameters.cfuwb.accelNoise, parameters.cfuwb.accelScaleSd,
  parameters.cfuwb.adaptive, parameters.cfuwb.appChannel, parameters.cfuwb.belowAnchors, parameters.cfuwb.carriedMs,
  parameters.cfuwb.dropRepeats, parameters.cfuwb.findYaw, parameters.cfuwb.gradId, parameters.cfuwb.gyroBiasSd,
  parameters.cfuwb.gyroFloor, parameters.cfuwb.gyroNoise, parameters.cfuwb.measureImuNoise, parameters.cfuwb.noiseMemory,
  parameters.cfuwb.offsetDrift, parameters.cfuwb.outlierSigmas, parameters.cfuwb.rangeBias, parameters.cfuwb.rangeFloor,
  parameters.cfuwb.rangeNoise, parameters.cfuwb.rangeOffsetSd, parameters.cfuwb.startGiven, parameters.cfuwb.surveySd,
  parameters.cfuwb.usdEvents, parameters.cppm.angPitch, parameters.cppm.angRoll, parameters.cppm.ratePitch,
  parameters.cppm.rateRoll, parameters.cppm.rateYaw, parameters.ctrlMel.i_range_xy, parameters.ctrlMel.i_range_z,
  parameters.kalman.mNBaro, parameters.kalman.mNGyro_rollpitch, parameters.kalman.mNGyro_yaw, parameters.kalman.pNAcc_xy,
  parameters.kalman.pNAcc_z, parameters.kalman.pNAtt, parameters.kalman.pNPos, parameters.kalman.pNVel,
  parameters.posCtlPid.thrustBase, parameters.posCtlPid.thrustMin, parameters.posCtlPid.xKd, parameters.posCtlPid.xKi,
  parameters.posCtlPid.xKp, parameters.posCtlPid.xVelMax, parameters.posCtlPid.yKd, parameters.posCtlPid.yKi,
  parameters.posCtlPid.yKp, parameters.posCtlPid.yVelMax, parameters.posCtlPid.zKd, parameters.posCtlPid.zKi,
  parameters.posCtlPid.zKp, parameters.posCtlPid.zVelMax, parameters.ring.effect, parameters.sound.effect,
  parameters.supervisor.landedTimeout, parameters.supervisor.prefltTimeout, parameters.supervisor.tmblChckEn,
  parameters.velCtlPid.vxKi, parameters.velCtlPid.vxKp, parameters.velCtlPid.vyKi, parameters.velCtlPid.vyKp,
  parameters.velCtlPid.vzKi, parameters.velCtlPid.vzKp, warnings]
inspect @/d82af24/module.usd: [format, intact, lacks, needs_anchors, problem, replayable, streams.cfuwbAcc.columns,
  streams.cfuwbAcc.duration, streams.cfuwbAcc.gaps, streams.cfuwbAcc.longest_gap, streams.cfuwbAcc.rate,
  streams.cfuwbAcc.rows, streams.cfuwbAcc.start, streams.cfuwbAnchor.columns, streams.cfuwbAnchor.duration,
  streams.cfuwbAnchor.gaps, streams.cfuwbAnchor.longest_gap, streams.cfuwbAnchor.rate, streams.cfuwbAnchor.rows,
  streams.cfuwbAnchor.start, streams.cfuwbCoast.columns, streams.cfuwbCoast.duration, streams.cfuwbCoast.gaps,
  streams.cfuwbCoast.longest_gap, streams.cfuwbCoast.rate, streams.cfuwbCoast.rows, streams.cfuwbCoast.start,
  streams.cfuwbConfigure.columns, streams.cfuwbConfigure.duration, streams.cfuwbConfigure.gaps, streams.cfuwbConfigure.longest_gap,
  streams.cfuwbConfigure.rate, streams.cfuwbConfigure.rows, streams.cfuwbConfigure.start, streams.cfuwbGyro.columns,
  streams.cfuwbGyro.duration, streams.cfuwbGyro.gaps, streams.cfuwbGyro.longest_gap, streams.cfuwbGyro.rate,
  streams.cfuwbGyro.rows, streams.cfuwbGyro.start, streams.cfuwbHeading.columns, streams.cfuwbHeading.duration,
  streams.cfuwbHeading.gaps, streams.cfuwbHeading.longest_gap, streams.cfuwbHeading.rate, streams.cfuwbHeading.rows,
  streams.cfuwbHeading.start, streams.cfuwbPosition.columns, streams.cfuwbPosition.duration, streams.cfuwbPosition.gaps,
  streams.cfuwbPosition.longest_gap, streams.cfuwbPosition.rate, streams.cfuwbPosition.rows, streams.cfuwbPosition.start,
  streams.cfuwbQuat.columns, streams.cfuwbQuat.duration, streams.cfuwbQuat.gaps, streams.cfuwbQuat.longest_gap,
  streams.cfuwbQuat.rate, streams.cfuwbQuat.rows, streams.cfuwbQuat.start, streams.cfuwbQuatSd.columns,
  streams.cfuwbQuatSd.duration, streams.cfuwbQuatSd.gaps, streams.cfuwbQuatSd.longest_gap, streams.cfuwbQuatSd.rate,
  streams.cfuwbQuatSd.rows, streams.cfuwbQuatSd.start, streams.cfuwbRange.columns, streams.cfuwbRange.duration,
  streams.cfuwbRange.gaps, streams.cfuwbRange.longest_gap, streams.cfuwbRange.rate, streams.cfuwbRange.rows,
  streams.cfuwbRange.start, streams.cfuwbSetting.columns, streams.cfuwbSetting.duration, streams.cfuwbSetting.gaps,
  streams.cfuwbSetting.longest_gap, streams.cfuwbSetting.rate, streams.cfuwbSetting.rows, streams.cfuwbSetting.start,
  streams.cfuwbSnapshot.columns, streams.cfuwbSnapshot.duration, streams.cfuwbSnapshot.gaps, streams.cfuwbSnapshot.longest_gap,
  streams.cfuwbSnapshot.rate, streams.cfuwbSnapshot.rows, streams.cfuwbSnapshot.start, streams.cfuwbStart.columns,
  streams.cfuwbStart.duration, streams.cfuwbStart.gaps, streams.cfuwbStart.longest_gap, streams.cfuwbStart.rate,
  streams.cfuwbStart.rows, streams.cfuwbStart.start, streams.cfuwbState.columns, streams.cfuwbState.duration,
  streams.cfuwbState.gaps, streams.cfuwbState.longest_gap, streams.cfuwbState.rate, streams.cfuwbState.rows,
  streams.cfuwbState.start, warnings]
plan @/d82af24/anchors.yaml --agent 0 0 1 --mobile 1: [agent, box, det, det_fixed, error, error_fixed, ids,
  positions]
verify @/d82af24/logged: [bytes.code, bytes.ram, bytes.stack, bytes.tables, first_mismatch, image, instructions.per_second,
  instructions.per_second_with_events, instructions.predict, instructions.range_update, instructions.worst_call,
  mismatches, steps]
virtual --port 0 --duration 0.01: [anchors.0, anchors.1, anchors.2, anchors.3, uris]
doctor URI: ['checks[].detail', 'checks[].name', 'checks[].ok', 'checks[].warning']
log URI --duration 0.3 --out flight: [blocks.imu.lost, blocks.imu.rate, blocks.imu.received, blocks.position.lost,
  blocks.position.rate, blocks.position.received, folder, lost, ranges_lost, received, rows.imu, rows.onboard,
  rows.ranges, seconds]
download URI flight.usd: [bytes, crc_ok]
param get URI loco.mode: [loco.mode]
param set URI cfuwb.rangeNoise=0.2: [cfuwb.rangeNoise]
param upload URI @/d82af24/parameters.yaml: [activeMarker.back, activeMarker.front, activeMarker.left, activeMarker.right,
  cfuwb.accelFloor, cfuwb.accelNoise, cfuwb.accelScaleSd, cfuwb.adaptive, cfuwb.appChannel, cfuwb.belowAnchors,
  cfuwb.carriedMs, cfuwb.dropRepeats, cfuwb.findYaw, cfuwb.gradId, cfuwb.gyroBiasSd, cfuwb.gyroFloor,
  cfuwb.gyroNoise, cfuwb.measureImuNoise, cfuwb.noiseMemory, cfuwb.offsetDrift, cfuwb.outlierSigmas,
  cfuwb.rangeBias, cfuwb.rangeFloor, cfuwb.rangeNoise, cfuwb.rangeOffsetSd, cfuwb.startGiven, cfuwb.surveySd,
  cfuwb.usdEvents, cppm.angPitch, cppm.angRoll, cppm.ratePitch, cppm.rateRoll, cppm.rateYaw, ctrlMel.i_range_xy,
  ctrlMel.i_range_z, kalman.mNBaro, kalman.mNGyro_rollpitch, kalman.mNGyro_yaw, kalman.pNAcc_xy, kalman.pNAcc_z,
  kalman.pNAtt, kalman.pNPos, kalman.pNVel, posCtlPid.thrustBase, posCtlPid.thrustMin, posCtlPid.xKd,
  posCtlPid.xKi, posCtlPid.xKp, posCtlPid.xVelMax, posCtlPid.yKd, posCtlPid.yKi, posCtlPid.yKp, posCtlPid.yVelMax,
  posCtlPid.zKd, posCtlPid.zKi, posCtlPid.zKp, posCtlPid.zVelMax, ring.effect, sound.effect, supervisor.landedTimeout,
  supervisor.prefltTimeout, supervisor.tmblChckEn, velCtlPid.vxKi, velCtlPid.vxKp, velCtlPid.vyKi,
  velCtlPid.vyKp, velCtlPid.vzKi, velCtlPid.vzKp]
param save URI saved.yaml cfuwb.rangeNoise: [cfuwb.rangeNoise]
param preset URI agent --route hybrid: [loco.fwdToEstimator, loco.mode, tdoa3.hmId, tdoa3.hmTdoa,
  tdoa3.hmTwr, tdoa3.hmTwrEstPos, tdoa3.hmTwrTXPos]
anchors URI: [anchors.0, anchors.1, anchors.2, anchors.3, anchors.4, heard]
flash URI cf2.bin: [bytes, repairs, verified]
steer --virtual --dry-run: ['checks[].detail', 'checks[].name', 'checks[].ok', 'checks[].warning',
  det_final, det_initial]

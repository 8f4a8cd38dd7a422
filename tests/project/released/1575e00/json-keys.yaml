# The keys that each command printed with --json under this release, beyond the first one's.
simulate @/d82af24/lab.yaml --trials 2 --workers 1: [fixed.trials_breaking, fixed.trials_misled, fixed.usable_share,
  fixed.valid_share, fixed.within_3_sigma, mobile.trials_breaking, mobile.trials_misled, mobile.usable_share, mobile.valid_share,
  mobile.within_3_sigma, mocap, paper_law.trials_breaking, paper_law.trials_misled, paper_law.usable_share, paper_law.valid_share,
  paper_law.within_3_sigma]
replay @/d82af24/simulated: [findings, flow_rejected, flow_used, misled_time, shadow_difference, shadow_rmse, tdoa_rejected,
  tdoa_used, tof_rejected, tof_used, truth_alignment, valid_share]
replay @/d82af24/module.usd: [bit_exact, 'findings[].anchors', 'findings[].detail', 'findings[].kind', 'findings[].severity',
  flow_rejected, flow_used, misled_time, shadow_difference, shadow_rmse, tdoa_rejected, tdoa_used, tof_rejected,
  tof_used, truth_alignment, valid_share]
inspect @/d82af24/logged: [unused]
plan @/d82af24/anchors.yaml --agent 0 0 1 --mobile 1: [error_staying, moves, own_errors, reasons, usable, usable_fixed]
verify @/d82af24/logged: [instructions.per_second_box, instructions.per_second_plane, instructions.per_second_tdoa_and_flow]
log URI --duration 0.3 --out flight: [blocks.ranges-0.lost, blocks.ranges-0.rate, blocks.ranges-0.received, blocks.ranges-1.lost,
  blocks.ranges-1.rate, blocks.ranges-1.received, blocks.ranges-2.lost, blocks.ranges-2.rate, blocks.ranges-2.received,
  blocks.ranges-3.lost, blocks.ranges-3.rate, blocks.ranges-3.received, blocks.ranges-4.lost, blocks.ranges-4.rate,
  blocks.ranges-4.received, blocks.ranges-5.lost, blocks.ranges-5.rate, blocks.ranges-5.received, blocks.ranges-6.lost,
  blocks.ranges-6.rate, blocks.ranges-6.received, blocks.ranges-7.lost, blocks.ranges-7.rate, blocks.ranges-7.received,
  traffic]
flash URI cf2.bin: [module]
replay @/1575e00/sensors --align-truth --smooth: ['anchors[].anchor', 'anchors[].mean_residual', 'anchors[].noise',
  'anchors[].position', 'anchors[].rejected', 'anchors[].repeated', 'anchors[].suspect', 'anchors[].used', bit_exact,
  'findings[].anchors', 'findings[].detail', 'findings[].kind', 'findings[].severity', flow_rejected, flow_used,
  last_jump, median_sd, misled_time, onboard_difference, onboard_rmse, position_rmse, range_offset, ranges_rejected,
  ranges_repeated, ranges_used, resets, samples_dropped, shadow_difference, shadow_rmse, smoothed_median_sd, smoothed_rmse,
  smoothed_within_3_sigma, tdoa_rejected, tdoa_used, tof_rejected, tof_used, truth_alignment.frame, truth_alignment.rotation,
  truth_alignment.scale, truth_alignment.shift, truth_alignment.translation, valid_share, within_3_sigma, yaw_valid]
replay @/1575e00/module.usd: ['anchors[].anchor', 'anchors[].mean_residual', 'anchors[].noise', 'anchors[].position',
  'anchors[].rejected', 'anchors[].repeated', 'anchors[].suspect', 'anchors[].used', bit_exact.gaps, bit_exact.snapshots_checked,
  bit_exact.snapshots_differing, bit_exact.start, 'findings[].anchors', 'findings[].detail', 'findings[].kind',
  'findings[].severity', flow_rejected, flow_used, last_jump, median_sd, misled_time, onboard_difference, onboard_rmse,
  position_rmse, range_offset, ranges_rejected, ranges_repeated, ranges_used, resets, samples_dropped, shadow_difference,
  shadow_rmse, tdoa_rejected, tdoa_used, tof_rejected, tof_used, truth_alignment, valid_share, within_3_sigma, yaw_valid]
inspect @/1575e00/sensors: [format, lacks, needs_anchors, problem, replayable, streams.flow.columns, streams.flow.duration,
  streams.flow.gaps, streams.flow.longest_gap, streams.flow.rate, streams.flow.rows, streams.flow.start, streams.imu.columns,
  streams.imu.duration, streams.imu.gaps, streams.imu.longest_gap, streams.imu.rate, streams.imu.rows, streams.imu.start,
  streams.ranges.columns, streams.ranges.duration, streams.ranges.gaps, streams.ranges.longest_gap, streams.ranges.rate,
  streams.ranges.rows, streams.ranges.start, streams.tdoa.columns, streams.tdoa.duration, streams.tdoa.gaps, streams.tdoa.longest_gap,
  streams.tdoa.rate, streams.tdoa.rows, streams.tdoa.start, streams.tof.columns, streams.tof.duration, streams.tof.gaps,
  streams.tof.longest_gap, streams.tof.rate, streams.tof.rows, streams.tof.start, streams.truth.columns, streams.truth.duration,
  streams.truth.gaps, streams.truth.longest_gap, streams.truth.rate, streams.truth.rows, streams.truth.start, unused,
  warnings]
survey @/1575e00/sensors: [anchors.0, anchors.1, anchors.2, anchors.3, anchors.4, anchors.5, anchors.6, 'findings[].anchors',
  'findings[].detail', 'findings[].kind', 'findings[].severity', frame, range_offset, sd.0, sd.1, sd.2, sd.3, sd.4,
  sd.5, sd.6]
plan @/d82af24/anchors.yaml --agent 0 0 1 --mobile 1 --no-mocap --start 1 1 0: [agent, box, det, det_fixed, error,
  error_fixed, error_staying, ids, moves, own_errors, positions, reasons, usable, usable_fixed]
scan: [uris]

title: Locate an emitter from three ranges by Swerling's method
# The emitter is at (30, 40). The ranges share a timing error, so their noise is
# correlated, and the three are taken together as one vector observation.
sample_rate: 10
seed: 1

blocks:
  a:      {type: constant, value: 50, duration: 20}
  b:      {type: constant, value: 80.6226, duration: 20}
  c:      {type: constant, value: 67.0820, duration: 20}
  timing: {type: noise, variance: 9, duration: 20}
  sum_a:  {type: add}
  sum_b:  {type: add}
  sum_c:  {type: add}
  at_a:   {type: awgn, noise_variance: 4}
  at_b:   {type: awgn, noise_variance: 4}
  at_c:   {type: awgn, noise_variance: 4}
  tracker:
    type: state_tracker
    method: swerling
    sensor: range
    stations: [[0, 0], [100, 0], [0, 100]]
    transition: [[1, 0], [0, 1]]
    drive: 1e-4             # it may creep
    noise_variance: [[13, 9, 9], [9, 13, 9], [9, 9, 13]]
    prior: [50, 50]
    prior_variance: 1000
  plot: {type: plot, path: out/swerling_tracker.png, title: Position of the emitter,
         show: waveform, layout: stacked, log: [variance]}

connections:
  - a -> sum_a -> at_a -> tracker
  - b -> sum_b -> at_b -> tracker
  - c -> sum_c -> at_c -> tracker
  - timing -> sum_a
  - timing -> sum_b
  - timing -> sum_c
  - tracker.estimate -> plot.position
  - tracker.variance -> plot.variance

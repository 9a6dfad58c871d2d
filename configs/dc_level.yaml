title: Sequential least squares of a DC level
# A = 10 in noise of variance 1. The estimate is the running mean, and its
# variance and the gain both fall as 1 / (n + 1).
sample_rate: 1000
seed: 1

blocks:
  level: {type: constant, value: 10, samples: 100}
  noise: {type: awgn, noise_variance: 1}
  ls:    {type: sequential_ls, model: dc, noise_variance: 1}
  plot:
    type: plot
    path: out/dc_level.png
    title: DC level of 10 in noise of variance 1
    show: waveform
    layout: stacked
    x_axis: samples

connections:
  - level -> noise -> ls
  - ls.estimate -> plot.estimate
  - ls.gain -> plot.gain
  - ls.variance -> plot.variance

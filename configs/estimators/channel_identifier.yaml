title: Identify a channel's impulse response
# A known probe goes through an echoing channel. The estimate converges on the
# channel's taps, and the two spare taps on 0.
sample_rate: 8000
seed: 1

blocks:
  probe:   {type: noise, samples: 400}
  channel: {type: fir, taps: [1, 0.6, -0.4, 0.2], causal: true}
  air:     {type: awgn, noise_variance: 0.05}
  ls:      {type: sequential_ls, model: regressors, taps: 6, noise_variance: 0.05}
  plot:    {type: plot, path: out/channel_identifier.png, title: Channel taps, show: waveform,
            x_axis: samples}

connections:
  - probe -> channel -> air -> ls -> plot.tap
  - probe -> ls.regressors

title: Find how long a channel's response is
# Each frame is fitted with 1 to 12 taps in one pass, and MDL chooses among them.
# The channel has 5. Try --set ls.rule=noise, or a higher noise level.
sample_rate: 8000
seed: 1
vars: {noise: 0.05}

blocks:
  probe:   {type: noise, duration: 4}
  channel: {type: fir, taps: [1, 0.6, -0.4, 0.2, 0.1], causal: true}
  air:     {type: awgn, noise_variance: $noise}
  ls:      {type: order_selector, model: regressors, taps: 12, frame: 400, noise_variance: $noise}
  plot:    {type: plot, path: out/order_selector.png, title: The order chosen in each frame,
            show: waveform, layout: stacked}

connections:
  - probe -> channel -> air -> ls.order -> plot.order
  - probe -> ls.regressors
  - ls.estimate -> plot.tap

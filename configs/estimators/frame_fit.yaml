title: Measure a mixture frame by frame, with and without a constraint
# A signal and its echo arrive in unknown shares. Knowing that the shares add up
# to 1 halves the variance of each.
sample_rate: 8000
seed: 1

blocks:
  probe: {type: noise, duration: 1}
  mix:   {type: fir, taps: [0.7, 0.3], causal: true}
  air:   {type: awgn, snr_db: 10}
  free:  {type: frame_fit, model: regressors, taps: 2, frame: 100}
  bound:
    type: frame_fit
    model: regressors
    taps: 2
    frame: 100
    constraints:
      - {coefficients: [1, 1], value: 1}
  plot:  {type: plot, path: out/frame_fit.png, title: Shares in each frame, show: waveform}

connections:
  - probe -> mix -> air -> free.estimate -> plot.free
  - air -> bound.estimate -> plot.constrained
  - probe -> free.regressors
  - probe -> bound.regressors

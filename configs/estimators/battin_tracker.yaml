title: Track a carrier's Doppler shift by Battin's method
# The state is phase, frequency and drift. Each sample is a nonlinear
# observation of it: exp(j phase).
sample_rate: 1000
seed: 1
vars: {step: $(1 / sample_rate)}

blocks:
  carrier: {type: constant, value: 1, duration: 3, dtype: complex64}
  channel: {type: flat_channel, frequency_offset: 10, drift: -8}
  air:     {type: awgn, noise_variance: 0.3}
  tracker:
    type: state_tracker
    method: battin
    sensor: phase
    transition:
      - [1, $(2 * pi * step), $(pi * step * step)]    # radians
      - [0, 1, $step]                                 # Hz
      - [0, 0, 1]                                     # Hz per second
    drive: [0, 0, 1e-4]
    prior_variance: [1, 200, 100]
    noise_variance: 0.3
  doppler: {type: select, index: 1}
  drift:   {type: select, index: 2}
  plot:    {type: plot, path: out/battin_tracker.png, title: Doppler shift (Hz) and drift (Hz/s),
            show: waveform, layout: stacked}

connections:
  - carrier -> channel -> air -> tracker -> doppler -> plot
  - tracker -> drift -> plot

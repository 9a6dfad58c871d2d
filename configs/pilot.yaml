title: DSB through a channel of unknown gain and phase
# A pilot tone goes with the signal. sequential_ls estimates the channel's
# gain * exp(j phase) from it, sample by sample, and tells the receiver.
sample_rate: 48000
seed: 1
vars: {gain: 0.5, phase: 2, carrier: 10 kHz, pilot: 15 kHz, noise: 0.0125}

blocks:
  message: {type: gauss_markov, bandwidth: 300, order: 2, duration: 3}
  tx:      {type: dsb_modulator, carrier: $carrier}
  tone:    {type: tone, frequency: $pilot, amplitude: 0.5, duration: 3}
  sum:     {type: add}
  channel: {type: flat_channel, gain: $gain, phase: $phase}
  air:     {type: awgn, noise_variance: $noise}
  ls:
    type: sequential_ls
    model: fourier
    frequency: $pilot
    amplitude: 0.5          # as sent
    noise_variance: $noise
    forgetting: 0.9999      # remembers about 0.2 s, so it follows a slow change
  rx:
    type: dsb_receiver
    carrier: $carrier
    amplitude: 1
    phase: 0
    noise_variance: $noise
    message: {bandwidth: 300, order: 2}
  score: {type: snr_meter, skip: 0.05}
  plot:  {type: plot, path: out/pilot.png, title: The channel as estimated from the pilot,
          show: waveform, layout: stacked, since: 2 ms, until: 0.3}

connections:
  - message -> tx -> sum -> channel -> air -> rx -> score.estimate
  - tone -> sum
  - air -> ls -> rx.channel
  - message -> score.reference
  - ls.amplitude -> plot.gain
  - ls.phase -> plot.phase

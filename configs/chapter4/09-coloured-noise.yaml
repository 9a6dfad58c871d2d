title: "A weight for the noise: interference in one sideband"
description: >
  Noise 100 Hz wide and 20 times as strong as the signal lies 300 Hz above the carrier of a DSB
  link. Input SNR counts the white noise alone. Given that noise as q_n, the receiver takes those
  message frequencies from the clean sideband. With white weights it cannot tell the two apart,
  even when it is given the best noise variance that a search can find.
sample_rate: 48 kHz
seed: 1
vars:
  snr_db: 10
  white: $(0.5 / 10^(snr_db / 10))
  band: {frequency: 10.3 kHz, bandwidth: 100, order: 2, variance: 10}
  model: {bandwidth: 300, order: 2, variance: 1}
  link: {carrier: 10 kHz, amplitude: 1, phase: 0}

blocks:
  message: {type: gauss_markov, with: $model, duration: 3, dtype: float64}
  tx: {type: dsb_modulator, with: $link}
  air: {type: coloured_noise, noise: $band, noise_variance: $white}
  rx: {type: dsb_receiver, with: $link, message: $model, noise_variance: $white, noise: $band}
  score: {type: snr_meter}

connections:
  - message -> tx -> air -> rx -> score.estimate
  - message -> score.reference

sweep:
  trials: 4
  axes:
    snr_db: {from: 0, to: 20, step: 5}
    rx:
      weighted for the interference: {}
      white weights: {noise: null}
      white weights, best variance: {noise: null}
  tune:
    white weights, best variance:
      rx.noise_variance: {from: 25, to: 1600, points: 7, scale: log}
  claims:
    - text: The weighted receiver is within 0.5 dB of its bound.
      of: weighted for the interference
      against: smoothing bound
      within: 0.5
    - text: It leads the white-weighted receiver by more than 20 dB.
      of: weighted for the interference
      against: white weights
      at_least: 20
    - text: It still leads by more than 8 dB when the white weights are tuned.
      of: weighted for the interference
      against: white weights, best variance
      at_least: 8

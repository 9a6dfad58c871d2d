title: "Wrong weights"
description: >
  The chapter's weights "may or may not be the inverse covariance matrices". Here the PM receiver
  is told a noise variance or a message bandwidth that is wrong by a factor, at an input SNR of
  10 dB. Figures 2 and 3 check equation 4.3 with the same wrong weights.
include: [parts/general.yaml]
sample_rate: 48 kHz
seed: 1
vars:
  factor: 1
  wrong: {noise: 1, bandwidth: 0}           # the power of `factor` in each weight
  noise: $(0.05 * factor^wrong.noise)
  model: {bandwidth: $(300 * factor^wrong.bandwidth), order: 2, variance: 1}
  link: {carrier: 10 kHz, amplitude: 1, phase: 0, index: 1}

blocks:
  message: {type: gauss_markov, bandwidth: 300, order: 2, duration: 2, dtype: float64}
  tx: {type: pm_modulator, with: $link}
  air: {type: awgn, noise_variance: 0.05}
  rx: {type: pm_receiver, with: $link, noise_variance: $noise, message: $model}
  score: {type: snr_meter}
  figure2: {type: figure2, modulator: {type: pm_modulator, with: $link}, noise_variance: $noise}
  figure3: {type: figure3, message: $model}
  balance: {type: snr_meter}

connections:
  - message -> tx -> air -> rx -> score.estimate
  - message -> score.reference
  - air -> figure2.received -> balance.reference
  - rx -> figure2.estimate
  - rx -> figure3.estimate -> balance.estimate

sweep:
  trials: 4
  axes:
    factor: {from: 0.25, to: 4, points: 5, scale: log}
    wrong:
      wrong noise variance: {}
      wrong message bandwidth: {noise: 0, bandwidth: 1}
  measures: {score.snr_db: Output SNR (dB)}
  claims:
    - text: With wrong weights the estimate still minimises its own Q.
      measure: balance.snr_db
      at_least: 80
      every_trial: true
    - text: A noise variance wrong by a factor of 4 either way costs less than 1.5 dB.
      of: wrong noise variance
      against: smoothing bound
      within: 1.5
    - text: A bandwidth 4 times too narrow costs more than 10 dB.
      of: wrong message bandwidth
      against: smoothing bound
      over: {to: 0.25}
      at_most: -10

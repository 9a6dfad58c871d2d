title: "Least squares and statistics give the same receiver"
description: >
  The chapter ends by noting that its receivers, found with no statistics, are those that
  statistics finds. With the true spectra as weights the minimiser of Q should be the Wiener
  smoother. `smooth` finds that minimiser by recursion in time. The smoother here shares none of
  that: it is figure 10 with the two-sided filter S / (S + R), designed in frequency. It ignores
  the double-frequency term, which limits the agreement as the SNR rises.
include: [parts/dsb.yaml]
sample_rate: 48 kHz
seed: 1
vars:
  snr_db: 10
  model: {bandwidth: 300, order: 2, variance: 1}
  link: {carrier: 10 kHz, amplitude: 1, phase: 0}
  weights: {with: $link, message: $model, noise_variance: $(0.5 / 10^(snr_db / 10))}

blocks:
  message: {type: gauss_markov, with: $model, duration: 5, dtype: float64}
  tx: {type: dsb_modulator, with: $link}
  air: {type: awgn, snr_db: $snr_db}
  rx: {type: dsb_receiver, with: $weights}
  twin: {type: figure10, with: $weights, causal: false}
  score: {type: snr_meter}
  agreement: {type: snr_meter, skip: 10 ms, skip_end: 10 ms}   # a fixed filter ignores the ends

connections:
  - message -> tx -> air -> rx -> score.estimate
  - message -> score.reference
  - air -> twin -> agreement.reference
  - rx -> agreement.estimate

sweep:
  trials: 4
  axes:
    snr_db: {from: -10, to: 20, step: 5}
    rx:
      dsb_receiver (smooth): {}
      Wiener smoother: {type: figure10, with: $weights, causal: false}
  measures: {score.snr_db: Output SNR (dB)}
  claims:
    - text: For DSB the minimiser of Q is the Wiener smoother, sample by sample.
      of: dsb_receiver (smooth)
      measure: agreement.snr_db
      at_least: 50
      every_trial: true
    - text: Both attain the smoothing bound.
      against: smoothing bound
      within: 0.2

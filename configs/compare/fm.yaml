# lsradio sweep configs/compare/fm.yaml --out out/fm
title: The threshold of FM
description: >
  Each conventional detector's filters are tuned afresh at each SNR, with knowledge of the true
  message. All receivers are scored above 20 Hz after fitting one gain, since the one that is told
  nothing puts out Hz and cannot tell slower content from a change in the carrier.
sample_rate: 48 kHz
seed: 1
vars:
  snr_db: 10
  widen: 1
  cutoff: $(widen * 1150 * 10^(snr_db / 60))    # times where the message meets the noise
  model: {bandwidth: 300, order: 2}
  link: {carrier: 10 kHz, deviation: 1500}

blocks:
  message: {type: gauss_markov, with: $model, duration: 3}
  tx:      {type: fm_modulator, with: $link}
  air:     {type: awgn, snr_db: $snr_db}
  rx:      {type: fm_receiver, with: $link, message: $model}
  score:   {type: snr_meter, fit_gain: true, above: 20}

connections:
  - message -> tx -> air -> rx -> score.estimate
  - message -> score.reference

sweep:
  trials: 3
  axes:
    snr_db: [-2, 0, 2, 4, 6, 8, 12]
    rx:
      least squares: {}
      least squares, told nothing: {type: fm_receiver}
      PLL: {type: pll_detector, with: $link, bandwidth: $cutoff}
      discriminator: {type: fm_discriminator, with: $link, bandwidth: $cutoff}
  tune:
    PLL:
      rx.if_bandwidth: [3500, 4500, 6500, 9000]
      rx.loop_bandwidth: [1200, 1700, 2800, 4500]
      widen: [0.7, 0.9, 1.08]
    discriminator:
      rx.if_bandwidth: [3400, 4200, 5200, 6400, 8000]
      widen: [0.5, 0.7, 0.9, 1.08]
  claims:
    - text: From 0 to 2 dB, least squares told nothing leads the best-tuned detectors by over 1 dB.
      of: [PLL, discriminator]
      against: least squares, told nothing
      over: {from: 0, to: 2}
      at_most: -1
    - text: From 6 dB up, a well-tuned detector is as good.
      of: [PLL, discriminator]
      against: least squares
      over: {from: 6}
      within: 0.5

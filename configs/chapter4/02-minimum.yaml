title: "Figures 2 to 4: the estimate satisfies equation 4.3"
description: >
  Where Q is least its gradient vanishes, which is equation 4.3. Figure 2 computes the equation's
  left side and figure 3 its right side. Both are fed the estimate of the `smooth` receiver, and
  the agreement is the power of one side over that of their difference. Figure 4 inverts figure 3,
  so from the left side it should give the estimate back. The a priori message is 0.2.

  The catenary, s = asinh(x) cos ωt − √(1 + x²) sin ωt, is neither DSB nor PM. It is written as a
  user would write it, in `parts/catenary.py`, by its envelope and that envelope's derivative.
include: [parts/general.yaml]
sample_rate: 48 kHz
seed: 1
vars:
  snr_db: 10
  scheme:
    tx: {type: parts/catenary.py:CatenaryModulator}
    rx: {type: parts/catenary.py:CatenaryReceiver}
    power: 1.3166                   # mean(asinh(x)^2 + 1 + x^2) / 2
  noise: $(scheme.power / 10^(snr_db / 10))
  model: {bandwidth: 300, order: 2, variance: 1}
  link: {carrier: 10 kHz, amplitude: 1, phase: 0}
  modulator: {with: [$scheme.tx, $link]}

blocks:
  message: {type: gauss_markov, with: $model, duration: 1, dtype: float64}
  tx: $modulator
  air: {type: awgn, noise_variance: $noise}
  rx: {with: [$scheme.rx, $link], noise_variance: $noise, message: $model}
  prior: {type: constant, value: 0.2, dtype: float64}
  figure2: {type: figure2, modulator: $modulator, noise_variance: $noise}
  figure3: {type: figure3, message: $model}
  figure4: {type: figure4, message: $model}
  balance: {type: snr_meter}
  inverse: {type: snr_meter}

connections:
  - message -> tx -> air -> rx -> figure2.estimate -> balance.reference
  - air -> figure2.received
  - rx -> figure3.estimate -> balance.estimate
  - figure2 -> figure4.in -> inverse.reference
  - rx -> inverse.estimate
  - prior -> rx.prior
  - prior -> figure3.prior
  - prior -> figure4.prior

sweep:
  trials: 3
  axes:
    snr_db: [0, 10, 20]
    scheme:
      catenary: {}
      DSB: {tx: {type: dsb_modulator}, rx: {type: dsb_receiver}, power: 0.5}
      PM: {tx: {type: pm_modulator}, rx: {type: pm_receiver, index: 1}, power: 0.5}
  measures: {balance.snr_db: Agreement of the two sides (dB)}
  claims:
    - text: "The two sides of equation 4.3 are equal: the gradient of Q vanishes."
      at_least: 100
      every_trial: true
    - text: Figure 2 followed by figure 4 gives the estimate back.
      measure: inverse.snr_db
      at_least: 100
      every_trial: true

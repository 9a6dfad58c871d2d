title: "Figure 1: the model"
description: >
  Chapter IV of Rashid's 1976 report derives receivers from one criterion, Q: the weighted squared
  difference between what was received and what a trial message would have sent, plus the weighted
  squared distance of that message from its a priori value. Its figures did not survive the scan.
  Those here are rebuilt from its text, and drawn from the configs that were run.

  Unless a section says otherwise the link is sampled at 48 kHz, with a 10 kHz carrier of amplitude
  1 and a second-order message of 300 Hz and variance 1. Input SNR counts the noise in the whole
  sampled band. Output SNR is the message's power over the mean squared error, with no fitted gain
  or delay.
include: [parts/general.yaml]
sample_rate: 48 kHz
seed: 1
vars: {snr_db: 10}

blocks:
  message: {type: gauss_markov, bandwidth: 300, order: 2, duration: 5, dtype: float64}
  figure1: {type: figure1, modulator: {type: pm_modulator, carrier: 10 kHz}, snr_db: $snr_db}
  score: {type: snr_meter}

connections:
  - message -> figure1 -> score.estimate
  - figure1.sent -> score.reference

sweep:
  report_title: "Generalized least squares and communication: chapter IV, measured"
  trials: 4
  axes:
    snr_db: {from: -10, to: 20, step: 10}
  measures: {score.snr_db: Sent signal over what the channel added (dB)}
  claims:
    - text: What is received is what was sent, plus noise of the stated power.
      against: snr_db
      within: 0.05

# Phase modulation through white noise. The receiver is told everything, and has its own process.
# Try:  --set snr_db=0   --set index=3   --set rx.method=battin
#       --set 'rx={type: phase_detector, carrier: $carrier, index: $index, bandwidth: 1500}'
title: Phase modulation through white noise
sample_rate: 48 kHz
seed: 1
vars: {snr_db: 10, index: 1, carrier: 10 kHz, amplitude: 1, phase: 0, bandwidth: 300, order: 2}

blocks:
  message: {type: gauss_markov, bandwidth: $bandwidth, order: $order, duration: 10}
  tx:      {type: pm_modulator, carrier: $carrier, index: $index, amplitude: $amplitude, phase: $phase}
  air:     {type: awgn, snr_db: $snr_db}
  rx:
    type: pm_receiver
    carrier: $carrier
    index: $index
    amplitude: $amplitude
    phase: $phase
    noise_variance: $(amplitude ** 2 / 2 / 10 ** (snr_db / 10))
    message: {bandwidth: $bandwidth, order: $order}
    process: receiver
  score:   {type: snr_meter}

connections:
  - message -> tx -> air -> rx -> score.estimate
  - message -> score.reference

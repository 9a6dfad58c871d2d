# Suppressed-carrier AM through white noise, to a receiver that is told everything.
# Try:  --set snr_db=0   --set rx.method=battin
#       --set 'rx={type: dsb_receiver}'                       (told nothing)
#       --set 'rx={type: product_detector, carrier: $carrier, bandwidth: 1500}'
title: DSB-AM through white noise
sample_rate: 48 kHz
seed: 1
vars: {snr_db: 10, carrier: 10 kHz, amplitude: 1, phase: 0, bandwidth: 300, order: 2}

blocks:
  message: {type: gauss_markov, bandwidth: $bandwidth, order: $order, duration: 10}
  tx:      {type: dsb_modulator, carrier: $carrier, amplitude: $amplitude, phase: $phase}
  air:     {type: awgn, snr_db: $snr_db}
  rx:
    type: dsb_receiver
    carrier: $carrier
    amplitude: $amplitude
    phase: $phase
    noise_variance: $(amplitude ** 2 / 2 / 10 ** (snr_db / 10))
    message: {bandwidth: $bandwidth, order: $order}
  score:   {type: snr_meter}

connections:
  - message -> tx -> air -> rx -> score.estimate
  - message -> score.reference

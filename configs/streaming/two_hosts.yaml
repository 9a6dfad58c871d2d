# One link on two hosts. Put each host's own address below, copy this file to both, then:
#   lsradio run two_hosts.yaml --only station
#   lsradio run two_hosts.yaml --only laptop
# Without --only, both parts run here.
title: A PM link split between two hosts
sample_rate: 48000
seed: 1
vars: {station: 127.0.0.1, laptop: 127.0.0.1, model: {bandwidth: 300, order: 2}}

processes:
  station: tcp://${station}:5560
  laptop:  tcp://${laptop}:5570     # two streams end here, on ports 5570 and 5571

blocks:
  message: {type: gauss_markov, with: $model, duration: 5, process: station}
  tx:      {type: pm_modulator, carrier: 10 kHz, index: 1, process: station}
  air:     {type: awgn, noise_variance: 0.05, process: station}
  rx:
    type: pm_receiver
    carrier: 10 kHz
    index: 1
    noise_variance: 0.05
    message: $model
    process: laptop
  score:   {type: snr_meter, process: laptop}
  file:    {type: file_sink, path: out/two_hosts.npy, process: laptop}

connections:
  - message -> tx -> air -> rx -> score.estimate
  - message -> score.reference
  - rx -> file

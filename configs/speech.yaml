# Speech through a noisy channel, to a receiver that learns the speech's spectrum as it arrives.
# Try:  --set input=any.wav   --set snr_db=0
#       --set mode=pm                                      (or am)
#       --set mode=pm --set tx.index=3 --set rx.index=3    (deeper, and so clearer)
title: Speech through white noise
seed: 1
vars: {input: speech.flac, output: out/speech.wav, mode: dsb, snr_db: 10, carrier: 12 kHz}

blocks:
  file:    {type: file_source, path: $input, channel: mix}
  rate:    {type: resample, output_rate: 48 kHz}
  band:    {type: lowpass, cutoff: 7 kHz}
  message: {type: level, peak: 0.8, lookahead: 30}
  tx:      {type: $(mode)_modulator, carrier: $carrier}
  air:     {type: awgn, snr_db: $snr_db}
  rx:      {type: $(mode)_receiver, carrier: $carrier}
  score:   {type: snr_meter}
  audio:   {type: file_sink, path: $output}

connections:
  - file -> rate -> band -> message -> tx -> air -> rx -> audio
  - rx -> score.estimate
  - message -> score.reference

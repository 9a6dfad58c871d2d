title: Follow a drifting tone that is weaker than the noise
# The tone rises by 4 Hz a second. Each frame of 0.128 s gives its frequency to
# about 0.25 Hz, a thirtieth of an FFT bin.
sample_rate: 8000
seed: 1

blocks:
  beacon:  {type: tone, frequency: 1000, duration: 5.12}
  channel: {type: flat_channel, drift: 4}
  air:     {type: awgn, snr_db: -5}
  tone:    {type: tone_estimator, frame: 1024}
  plot:    {type: plot, path: out/tone_estimator.png, title: A drifting tone at -5 dB,
            show: waveform, layout: stacked}

connections:
  - beacon -> channel -> air -> tone.frequency -> plot.frequency
  - tone.amplitude -> plot.amplitude

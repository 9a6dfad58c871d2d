title: Cancel mains hum in speech
# The model is 50 Hz and its harmonics. What it cannot predict is the speech.
# Forgetting lets it follow mains that is slightly off frequency.
sample_rate: 16000

blocks:
  speech: {type: file_source, path: ../speech.flac}
  mains:  {type: tone, frequency: 50.01, amplitude: 0.3}
  third:  {type: tone, frequency: 150.03, amplitude: 0.1, phase: 1}
  mic:    {type: add}
  ls:     {type: sequential_ls, model: fourier, frequency: 50, harmonics: 3, forgetting: 0.9998}
  before: {type: snr_meter, skip: 0.1}
  after:  {type: snr_meter, skip: 0.1}
  plot:   {type: plot, path: out/hum_canceller.png, title: Mains hum, show: waveform,
           layout: stacked, since: 0.1}

connections:
  - speech -> mic -> ls
  - mains -> mic
  - third -> mic
  - mic -> before.estimate
  - ls.innovation -> after.estimate
  - speech -> before.reference
  - speech -> after.reference
  - mic -> plot.microphone
  - ls.innovation -> plot.cleaned

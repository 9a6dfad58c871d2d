title: Train an equaliser, then hold it
# For the first 0.1 s the receiver knows what was sent, and fits a filter that
# turns what it hears into that. Afterwards the filter runs unaided.
sample_rate: 8000
seed: 1

blocks:
  data:    {type: noise, duration: 2, dtype: complex64}
  channel: {type: fir, taps: [0.3, 1, 0.5j, -0.2]}
  air:     {type: awgn, snr_db: 30}
  ls:      {type: sequential_ls, model: regressors, taps: 21, lookahead: 8, training: 0.1}
  before:  {type: snr_meter, skip: 0.1}
  after:   {type: snr_meter, skip: 0.1}
  plot:    {type: plot, path: out/equaliser.png, title: Before and after the equaliser,
            show: spectrum, since: 0.1}

connections:
  - data -> channel -> air -> ls.regressors
  - data -> ls
  - air -> before.estimate
  - ls.prediction -> after.estimate
  - data -> before.reference
  - data -> after.reference
  - air -> plot.received
  - ls.prediction -> plot.equalised
  - ls.innovation -> plot.error

# The least-squares PM receiver in the middle of a GNU Radio flowgraph.
# Start this and `python3 gnuradio_pm.py` in two terminals, in either order.
title: A PM receiver for GNU Radio
vars:
  signal: tcp://127.0.0.1:5580
  audio:  tcp://127.0.0.1:5581

blocks:
  # GNU Radio's wire has no type, rate or end, so the source must be told all three.
  in:
    type: zmq_source
    address: $signal
    wire: gnuradio
    dtype: complex64
    sample_rate: 48000
    samples: 240000
  rx:
    type: pm_receiver
    carrier: 0
    index: 1
    noise_variance: 0.5
    message: {bandwidth: 300, order: 2}
  out: {type: zmq_sink, address: $audio, wire: gnuradio}

connections:
  - in -> rx -> out

# Start this and receive.yaml in two terminals, in either order.
title: Send a tone to another program
sample_rate: 48000
vars: {address: "tcp://127.0.0.1:5555", pattern: push_pull}

blocks:
  tone: {type: tone, frequency: 440, amplitude: 0.5, duration: 5}
  out:  {type: zmq_sink, address: $address, pattern: $pattern}

connections:
  - tone -> out

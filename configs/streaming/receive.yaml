# Records what send.yaml sends. The stream brings its own type, rate and end.
title: Record a stream from another program
vars: {address: "tcp://127.0.0.1:5555", pattern: push_pull}

blocks:
  in:   {type: zmq_source, address: $address, pattern: $pattern}
  file: {type: file_sink, path: out/received.wav}

connections:
  - in -> file

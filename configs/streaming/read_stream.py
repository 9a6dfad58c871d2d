"""Read a native push_pull stream with only pyzmq and numpy: python read_stream.py [ADDRESS]"""

import json
import struct
import sys
import uuid

import numpy as np
import zmq

HEADER = struct.Struct("<4sHHQ")  # b"LSRD", version, kind, sample index
HELLO, STREAM, DATA, END, ACK, DONE, HEARTBEAT, FAIL, REFUSE, BYE = range(1, 11)


def chunks(address):
    """Yield the stream's chunks. Unlike zmq_source, it does not resume a dropped connection."""
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger = 1000
        socket.connect(address)

        def send(kind, index=0, body=b""):
            socket.send_multipart([HEADER.pack(b"LSRD", 1, kind, index), body])

        hello = {"role": "receiver", "pattern": "push_pull", "session": uuid.uuid4().hex}
        send(HELLO, body=json.dumps(hello).encode())
        while True:
            header, body = socket.recv_multipart()
            socket.rcvtimeo = 7000  # from now on heartbeats come, so silence raises zmq.Again
            _, _, kind, index = HEADER.unpack(header)
            if kind == STREAM:
                stream = json.loads(body)
            elif kind == DATA:
                chunk = np.frombuffer(body, stream["dtype"]).reshape(-1, *stream["shape"])
                yield chunk
                send(ACK, index + len(chunk))
            elif kind == END:
                send(DONE, index)
                return
            elif kind in (FAIL, REFUSE):
                raise RuntimeError(body.decode(errors="replace"))


if __name__ == "__main__":
    count = energy = 0
    for chunk in chunks(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5555"):
        count += len(chunk)
        energy += np.sum(np.abs(chunk) ** 2, dtype=float)
    print(f"{count} samples, mean power {energy / max(count, 1):.4f}")

"""A child of the pool: reads trials as lines of JSON, runs them and answers in kind."""

import json
import os
import queue
import sys
import threading
from dataclasses import asdict

from flowgraph.experiment.trial import run_trial


def serve() -> None:
    # Whatever a block prints or reads must not touch the conversation with the parent.
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        for line in incoming:
            requests.put(line)
        os._exit(0)  # the parent has gone, perhaps in the middle of a trial

    threading.Thread(target=listen, daemon=True).start()
    while True:
        outcome = run_trial(**json.loads(requests.get()))
        sys.stdout.flush()
        outgoing.write(json.dumps(asdict(outcome)).encode() + b"\n")
        outgoing.flush()


if __name__ == "__main__":
    try:
        serve()
    finally:
        os._exit(1)

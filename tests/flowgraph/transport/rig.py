"""Addresses, a relay that can be cut, and whole streams sent and received on threads."""

import random
import socket
import threading
import time
from concurrent.futures import Future
from contextlib import suppress

import numpy as np

from flowgraph import Stream
from flowgraph.transport import Endpoint, StreamReceiver, StreamSender
from tests.waiting import eventually

FLOATS = Stream("float32", 48_000)


def free_port(count=1):
    """The first of `count` free ports, below those that the system hands to callers."""
    while True:
        port = random.SystemRandom().randrange(10_000, 32_000)
        with suppress(OSError):
            for offset in range(count):
                socket.create_server(("127.0.0.1", port + offset)).close()
            return port


def free_address():
    return f"tcp://127.0.0.1:{free_port()}"


def port_of(address):
    return int(address.rpartition(":")[2])


def background(function, *args, **named):
    """A future for a call on a daemon thread, so that a hang fails one test and no more."""
    future = Future()

    def work():
        try:
            future.set_result(function(*args, **named))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future


def noise(count, dtype="float32", seed=0):
    generator = np.random.default_rng(seed)
    values = generator.standard_normal(count)
    if np.dtype(dtype).kind == "c":
        values = values + 1j * generator.standard_normal(count)
    return values.astype(dtype)


def send_all(sender, chunks, stream=FLOATS):
    sender.describe(stream)
    for chunk in chunks:
        sender.send(chunk)
    sender.end()
    sender.wait()
    sender.close()


def receive_all(receiver, pause=0.0):
    receiver.description()
    chunks = []
    while not receiver.ended:
        if (chunk := receiver.receive(0.1)) is not None:
            chunks.append(chunk)
            time.sleep(pause)
    receiver.close()
    return chunks


class Ends:
    """Makes the ends of links, by default at one address, and closes them after the test."""

    def __init__(self, context):
        self.address = free_address()
        self.cancelled = threading.Event()
        self.warnings = []
        self._context = context
        self._made = []

    def sender(self, address=None, bind=True, alarm=None, **terms):
        return self._make(StreamSender, Endpoint(address or self.address, bind, **terms), alarm)

    def receiver(self, address=None, bind=False, alarm=None, **terms):
        return self._make(StreamReceiver, Endpoint(address or self.address, bind, **terms), alarm)

    def _make(self, kind, endpoint, alarm):
        context = self._context if endpoint.address.startswith("inproc") else None
        self._made.append(kind(context, endpoint, self.cancelled, self.warnings.append, alarm))
        return self._made[-1]

    def warned(self, words):
        return eventually(lambda: any(words in warning for warning in self.warnings))

    def close(self):
        self.cancelled.set()
        for end in self._made:
            end.close()  # a thread that a failed test left behind lets go once cancelled


class Relay:
    """Passes loopback TCP on to `target`. Cutting it throws away whatever it holds."""

    def __init__(self, target):
        self.address = free_address()
        self.passed = 0
        self._target = ("127.0.0.1", port_of(target))
        self._listener = socket.create_server(("127.0.0.1", port_of(self.address)))
        self._lines = []
        self._stalled = set()
        self._is_up = True
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        self._is_up = False
        for line in list(self._lines):
            with suppress(OSError):
                line.shutdown(socket.SHUT_RDWR)

    def stall(self):
        """Let the present connections fall silent without closing, as a lost route does."""
        self._stalled.update(self._lines)

    def restore(self):
        self._is_up = True

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.cut()
        self._listener.shutdown(socket.SHUT_RDWR)
        for line in (self._listener, *self._lines):
            line.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                far = socket.socket()
                if not self._is_up or far.connect_ex(self._target):
                    near.close()
                    far.close()
                    continue
                self._lines += near, far
                for pair in (near, far), (far, near):
                    threading.Thread(target=self._pump, args=pair, daemon=True).start()

    def _pump(self, source, sink):
        with suppress(OSError):
            while (data := source.recv(30_000)) and self._is_up:
                if source not in self._stalled:
                    self.saw(data)
                    sink.sendall(data)
        if source not in self._stalled:
            with suppress(OSError):
                sink.shutdown(socket.SHUT_RDWR)

    def saw(self, data):
        self.passed += len(data)

"""What both ends of a native link share: greeting, liveness and farewell."""

import math
import threading
import time
import uuid
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

import zmq

from flowgraph.errors import InputError, RunError
from flowgraph.transport import wire
from flowgraph.transport.channel import TICK, Channel, Context, Warn
from flowgraph.transport.endpoint import Endpoint
from flowgraph.transport.faults import Cancelled, Malformed, PeerFailed
from flowgraph.transport.framer import ONLY, Framer, Packet
from flowgraph.transport.window import Peer, Window
from flowgraph.transport.wire import Body, Hello

Alarm = Callable[[Exception], None]

MOST_LISTENERS = 64
_BEAT = 0.25  # seconds between heartbeats
_FAREWELL = 0.5  # seconds that a failing end waits to hear that its last words arrived
_SALVAGE = 0.5  # seconds that the alarm waits, so that the owner can take what has arrived
_BATCH = 1024  # messages read in one go, so that a flood cannot hold a thread


class Connection:
    """One end of a link: a ROUTER socket if it binds, and a DEALER if it connects.

    The thread that owns a link serves the socket itself, so samples never change threads. While
    it is busy elsewhere a keeper thread stands in, to greet, resume and send heartbeats.

    A *direct* link has no timeout, and its sender connects. It needs no keeper, because ZeroMQ
    queues what a connecting socket sends and the connection never has to be made again.

    Args:
        context: None for a ZeroMQ context of the link's own.
        warn: hears of what is odd but not fatal.
        alarm: hears, on the keeper's thread, of a fault that the owner is too busy to raise.
    """

    role: ClassVar[str]
    peer_role: ClassVar[str]

    def __init__(
        self,
        context: Context | None,
        endpoint: Endpoint,
        cancelled: threading.Event,
        warn: Warn | None = None,
        alarm: Alarm | None = None,
    ) -> None:
        if endpoint.address.startswith("inproc:"):
            endpoint = replace(endpoint, bind=self.role == "receiver", timeout=None, security=None)
        self.endpoint = endpoint
        self._cancelled, self._alarm = cancelled, alarm
        self._direct = (
            endpoint.timeout is None
            and endpoint.bind == (self.role == "receiver")
            and endpoint.security is None
        )
        self._routed = endpoint.bind and not self._direct
        self._lossy = endpoint.pattern == "pub_sub"
        self._broadcasts = self._lossy and self.role == "sender"
        self._window = Window.of(endpoint)
        self._hello = Hello(
            self.role, endpoint.pattern, uuid.uuid4().hex, "", endpoint.token, "tags"
        )
        self._peers = [] if self._broadcasts else [Peer()]
        self._routes: dict[bytes, Peer] = {}
        self._fault: Exception | None = None
        self._alarm_due = math.inf
        self._arrivals = 0
        self._next_tick = self._next_beat = 0.0
        self._answer_due = math.inf
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._keeper: threading.Thread | None = None
        kind = zmq.ROUTER if self._routed else zmq.DEALER
        expects = None if self._direct else "ROUTER"
        self._channel = Channel(context, endpoint, kind, self._options(), expects, warn)
        self._framer = Framer(self._channel)
        if not self._direct:
            self._keeper = threading.Thread(target=self._keep, name="link keeper", daemon=True)
            self._keeper.start()
        elif not endpoint.bind:
            self._greet(ONLY)
            self._route(self._peers[0], ONLY)

    def _options(self) -> dict[int, int | bytes]:
        # The window bounds what is queued, so ZeroMQ's own limit must never drop anything.
        options: dict[int, int | bytes] = {zmq.SNDHWM: 0, zmq.RCVHWM: 4096}
        if self._routed:
            options[zmq.ROUTER_MANDATORY] = 1
        if self.endpoint.timeout is not None:
            # ZeroMQ's own thread answers these pings, however busy Python is.
            options[zmq.HEARTBEAT_IVL] = round(1000 * _BEAT)
            options[zmq.HEARTBEAT_TIMEOUT] = round(500 * self.endpoint.timeout)
            options[zmq.CONNECT_TIMEOUT] = 1000
            options[zmq.HANDSHAKE_IVL] = round(500 * max(self.endpoint.timeout, 4))
        return options

    def _resume(self, peer: Peer) -> None:
        """Say again whatever a new connection's peer may have missed."""
        raise NotImplementedError

    def _handle(self, peer: Peer, kind: int, index: int, body: Body) -> None:
        """Act on a message about the stream."""
        raise NotImplementedError

    def _lose(self, peer: Peer, fault: Exception) -> None:
        """The peer has failed, gone or stopped making sense."""
        raise NotImplementedError

    def _progress(self) -> str:
        """How far the stream got, for a message."""
        raise NotImplementedError

    def _post(self, route: bytes | None, kind: int, index: int = 0, body: Any = b"") -> None:
        """Send a message if the connection is there. If not, `_resume` will make up for it."""
        if route is None or self._framer.send(route, kind, index, body):
            return
        if route in self._routes and not self._direct:
            self._route(self._routes[route], None)

    def _route(self, peer: Peer, route: bytes | None) -> None:
        self._routes.pop(peer.route or b"", None)
        peer.route = route
        if route is not None:
            self._routes[route] = peer

    def _forget(self, peer: Peer) -> None:
        self._route(peer, None)
        if peer in self._peers:
            self._peers.remove(peer)

    def _fail(self, fault: Exception) -> None:
        """Keep the first fault for the owning thread to raise."""
        if self._fault is None:
            patience = _SALVAGE if self.role == "receiver" else 2 * TICK
            self._fault, self._alarm_due = fault, time.monotonic() + patience

    def _check(self) -> None:
        if self._cancelled.is_set():
            raise Cancelled
        if self._fault is not None:
            raise self._fault

    def _keep(self) -> None:
        while not self._closing.wait(TICK):
            if self._lock.acquire(blocking=False):
                try:
                    self._serve()
                except Exception as error:
                    self._fail(error)
                finally:
                    self._lock.release()
            if self._fault and self._alarm and time.monotonic() > self._alarm_due:
                self._alarm(self._fault)
                self._alarm = None

    def _serve(self, wait: float = 0.0) -> None:
        """Handle what has arrived, after waiting up to a tick for it. Needs the lock."""
        arrived = self._channel.wait(wait)
        if arrived:
            for _ in range(_BATCH):
                self._read(self._framer.receive())
                if not self._channel.ready():
                    break
        if not self._direct and ((wait and not arrived) or time.monotonic() > self._next_tick):
            try:
                self._tick()
            except (InputError, RunError) as error:
                self._fail(error)

    def _read(self, message: Packet) -> None:
        route, header, body = message
        peer = self._routes.get(route)
        try:
            kind, index = wire.read_header(header)
            if body is None:
                raise Malformed("a message that is not two frames")
            if kind == wire.HELLO:
                self._meet(route, wire.read_hello(body))
                return
            if peer is None and not self.endpoint.bind:
                # What was queued before a connection dropped still counts.
                peer = self._peers[0] if self._peers else Peer()
            if peer is not None:
                self._hear(peer, kind, index, body)
        except Malformed as error:
            self._reject(route, peer, error, is_request=not header)

    def _hear(self, peer: Peer, kind: int, index: int, body: Body) -> None:
        about_stream = kind < wire.HEARTBEAT or kind == wire.TAGS
        if peer.session:
            peer.heard = time.monotonic()
        elif about_stream and peer in self._peers:
            raise Malformed("its stream before its greeting")
        if about_stream:
            self._handle(peer, kind, index, body)
        elif kind == wire.REFUSE:
            self._fail(InputError(f"{self._peer_name} refused this end: {wire.read_text(body)}"))
        elif kind != wire.HEARTBEAT:
            why = wire.read_text(body) if kind == wire.FAIL else "it closed the link"
            if kind == wire.FAIL:
                self._post(peer.route, wire.BYE)
            self._lose(peer, PeerFailed(f"{self._peer_name} failed {self._progress()}: {why}"))
            self._forget(peer)

    @property
    def _peer_name(self) -> str:
        return f"the {self.peer_role} at {self.endpoint.address}"

    def _reject(self, route: bytes, peer: Peer | None, error: Malformed, is_request: bool) -> None:
        """A malformed message ends a link if it comes from the peer, but not from a stranger."""
        complaint = f"{self._peer_name} sent {error}"
        if peer is not None:
            self._post(route, wire.FAIL, body=wire.pack_text(f"it was sent {error}"))
            self._lose(peer, RunError(complaint))
            self._forget(peer)
        elif isinstance(error, wire.OtherVersion):
            self._refuse(route, f"the peer speaks {error}")
        elif not self._routed:
            self._fail(InputError(f"{complaint}. Check the address and `wire`."))
        else:
            self._channel.warn(
                f"ignored a peer at {self.endpoint.address} that sent {error}. "
                "If it is GNU Radio, set `wire: gnuradio` and its pattern."
            )
            if is_request:
                self._framer.rebuff(route)

    def _refuse(self, route: bytes, reason: str) -> None:
        """Turn a mismatched peer away. That is fatal only to an end with nobody else to serve."""
        self._post(route, wire.REFUSE, body=wire.pack_text(reason))
        message = f"refused the peer at {self.endpoint.address}: {reason}"
        if self._routed and (self._broadcasts or not self._peers or self._peers[0].session):
            self._channel.warn(message)
        else:
            self._fail(InputError(message))

    def _greet(self, route: bytes) -> None:
        is_tied = self._peers and not self.endpoint.bind and not self._broadcasts
        resumes = self._peers[0].session if is_tied else ""
        hello = self._hello._replace(resumes=resumes)
        self._post(route, wire.HELLO, body=wire.pack_hello(hello))

    def _meet(self, route: bytes, hello: Hello) -> None:
        self._answer_due = math.inf
        if hello.session == self._hello.session and not self.endpoint.bind:
            # A caller that keeps trying a local port may be given that very port, and meet itself.
            self._channel.redial()
            return
        if reason := self._hello.mismatch(hello):
            self._refuse(route, reason)
            return
        if hello.resumes not in ("", self._hello.session):
            self._post(route, wire.FAIL, body=b"it was restarted, and the stream cannot resume")
            return
        peer = next((p for p in self._peers if p.session in ("", hello.session)), None)
        if peer is None and self._broadcasts and len(self._peers) < MOST_LISTENERS:
            self._peers.append(peer := Peer())
        if peer is None:
            full = f"{MOST_LISTENERS} listeners" if self._broadcasts else f"a {self.peer_role}"
            self._refuse(route, f"the {self.role} already has {full}")
            return
        peer.session, peer.heard = hello.session, time.monotonic()
        peer.takes_tags = "tags" in hello.features.split()
        self._route(peer, route)
        if self.endpoint.bind:
            self._greet(route)
        if not self._direct:
            self._resume(peer)

    def _tick(self) -> None:
        now = time.monotonic()
        self._next_tick = now + TICK / 2
        self._channel.watch()
        if not self.endpoint.bind:
            self._follow_connection(now)
        if now > self._next_beat:
            self._next_beat = now + _BEAT
            for route in list(self._routes):
                self._post(route, wire.HEARTBEAT)
        if (timeout := self.endpoint.timeout) is None:
            return
        for peer in list(self._peers):
            if peer.route is not None:
                # Pings close a connection that has been silent for half the timeout.
                peer.heard = max(peer.heard, now - timeout / 2 - _BEAT)
            elif now > peer.heard + timeout + 2 * _BEAT:
                self._channel.clear_up_after_peer()
                gone = f"no sign of it for {timeout:g} s"
                self._lose(peer, RunError(f"lost {self._peer_name} {self._progress()}: {gone}"))
                self._forget(peer)

    def _follow_connection(self, now: float) -> None:
        """Greet on each new connection, and send nothing more until the peer has answered."""
        is_new = self._channel.arrivals > self._arrivals
        self._arrivals = self._channel.arrivals
        if is_new or not self._channel.connections:
            self._answer_due = math.inf
            for peer in self._peers:
                self._route(peer, None)
        if is_new and self._channel.connections:
            self._greet(ONLY)
            self._answer_due = now + 2
        elif now > self._answer_due:
            self._answer_due = math.inf
            self._channel.explain()
            self._channel.warn(f"{self._peer_name} has not answered. Is it on the native wire?")

    def _part(self, failure: str | None, patience: float) -> None:
        """Tell the peers of a failure, wait up to `patience` for them to leave, and close."""
        self._closing.set()
        if self._keeper is not None:
            self._keeper.join()
        with self._lock:  # another thread may be closing it too
            if not self._channel.socket.closed:
                self._leave(failure, patience)

    def _leave(self, failure: str | None, patience: float) -> None:
        try:
            if failure is not None:
                self._serve()  # a peer that has only just arrived should hear of it too
                for route in list(self._routes):
                    self._post(route, wire.FAIL, body=wire.pack_text(failure))
                patience = _FAREWELL if self._routes else 0
            deadline = time.monotonic() + patience
            while self._peers and not self._direct and time.monotonic() < deadline:
                if failure is None and self._cancelled.is_set():
                    break
                self._serve(TICK)
        finally:
            # A socket that binds drops its queues when its peers go. One that connects does not.
            greeted = self._direct and any(peer.session for peer in self._peers)
            reachable = self.endpoint.bind or greeted or self._channel.connections > 0
            self._channel.close(_FAREWELL if reachable else TICK if failure else 0)

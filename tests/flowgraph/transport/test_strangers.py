"""Messages that make no sense, from a peer or a stranger."""

import json
import socket
import struct

import pytest
import zmq

from flowgraph import InputError, RunError
from tests.flowgraph.transport.rig import (
    background,
    noise,
    port_of,
    receive_all,
    send_all,
)
from tests.waiting import eventually


def header(kind, index=0, version=1):
    return b"LSRD" + struct.pack("<HHQ", version, kind, index)


HELLO = [header(1), b'{"role": "sender", "pattern": "push_pull", "session": "s"}']
STREAM = [header(2), b'{"dtype": "float32", "rate": 1000}']


@pytest.fixture
def impostor(context):
    """A plain socket that plays the sender."""
    with context.socket(zmq.DEALER) as socket:
        socket.linger = 0
        yield socket


def play(impostor, address, *messages):
    impostor.connect(address)
    for message in messages:
        impostor.send_multipart(message)


@pytest.mark.parametrize(
    ("messages", "named"),
    [
        ([[header(3), bytes(8)]], "before their description"),
        ([[header(2), b"{"]], "not a JSON object"),
        ([[header(2), json.dumps({"dtype": "object", "rate": 1}).encode()]], "dtype"),
        ([STREAM, [header(3), bytes(7)]], "dtype float32"),
        ([STREAM, [header(3, 5), bytes(8)]], "sample 5 where sample 0"),
        ([STREAM, [header(3), bytes(8)], [header(3, 1), bytes(8)]], "sample 1 where sample 2"),
        ([STREAM, [header(4, 9), b""]], "sample 9 where sample 0"),
        ([STREAM, [header(3)]], "not two frames"),
        ([STREAM, [header(77), b""]], "unknown kind"),
        ([STREAM, [b"\x80\x04pickle", b""]], "not on the native wire"),
        ([STREAM, [header(2), b'{"dtype": "float64", "rate": 1000}']], "second description"),
    ],
)
def test_a_malformed_message_from_the_peer_is_named(ends, impostor, messages, named):
    receiver = ends.receiver(bind=True)
    play(impostor, ends.address, HELLO, *messages)
    with pytest.raises(RunError, match=f"{ends.address}.*{named}"):
        receive_all(receiver)


def test_a_sender_that_ignores_the_window_cannot_fill_memory(ends, impostor):
    alarms = []
    ends.receiver(bind=True, alarm=alarms.append)
    play(impostor, ends.address, HELLO, STREAM, *([header(3, n), bytes(4)] for n in range(600)))
    assert "window" in str(eventually(lambda: alarms)[0])


def test_a_message_over_the_limit_is_refused(ends, context):
    receiver = ends.receiver()
    with context.socket(zmq.ROUTER) as other:
        other.bind(ends.address)
        route = other.recv_multipart()[0]
        for message in HELLO, STREAM, [header(3), bytes(2**24 + 4)]:
            other.send_multipart([route, *message])
        with pytest.raises(RunError, match="limit of 16 MiB"):
            receive_all(receiver)


def test_another_version_is_named_to_both(ends, impostor):
    receiver = ends.receiver(bind=True)
    play(impostor, ends.address, [header(1, version=2), b"{}"])
    with pytest.raises(InputError, match=r"version 2 .* version 1"):
        receiver.description()
    assert b"version 2" in impostor.recv_multipart()[1]


def test_strangers_do_not_end_a_link_that_waits_for_its_peer(ends, impostor):
    receiver = ends.receiver(bind=True)
    with socket.create_connection(("127.0.0.1", port_of(ends.address))) as caller:
        caller.sendall(b"GET / HTTP/1.1\r\n\r\n")
    ends.warned("failed the handshake")
    play(impostor, ends.address, [b"noise"], [header(1), b"[]"], [header(8), b"x"], STREAM)
    ends.warned("ignored a peer")
    background(send_all, ends.sender(bind=False), [noise(5)])
    assert len(receive_all(receiver)) == 1

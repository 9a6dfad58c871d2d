"""Addresses, ports and socket files."""

import socket
import stat

import pytest
import zmq

from flowgraph import InputError, RunError
from flowgraph.transport import Endpoint, parse_address
from tests.flowgraph.transport.rig import (
    port_of,
)
from tests.waiting import PATIENCE


def test_a_caller_that_reaches_itself_calls_again(ends, context):
    ends.receiver()
    with context.socket(zmq.ROUTER) as mirror:
        mirror.rcvtimeo = 1000 * PATIENCE
        mirror.bind(ends.address)
        first = mirror.recv_multipart()
        mirror.send_multipart(first)
        second = mirror.recv_multipart()
    assert second[0] != first[0]
    assert second[1:] == first[1:]


def test_a_port_in_use_is_named_and_is_free_again_after_close(ends):
    first = ends.sender()
    with pytest.raises(RunError, match=f"{ends.address}: the address is already in use"):
        ends.sender()
    first.close()
    ends.sender()


def test_a_socket_file_is_private_and_removed(ends, tmp_path_factory):
    path = tmp_path_factory.mktemp("s") / "link"
    sender = ends.sender(f"ipc://{path}")
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    with pytest.raises(RunError, match="already in use"):
        ends.sender(f"ipc://{path}")
    assert path.is_socket()
    sender.close()
    assert not path.exists()


def test_a_stale_socket_file_is_replaced_but_a_document_is_not(ends, tmp_path_factory):
    folder = tmp_path_factory.mktemp("s")
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind(str(folder / "stale"))
    ends.sender(f"ipc://{folder}/stale")
    (folder / "notes").write_text("keep me")
    with pytest.raises(InputError, match="not a socket"):
        ends.sender(f"ipc://{folder}/notes")
    assert (folder / "notes").read_text() == "keep me"


@pytest.mark.parametrize("host", ["", "localhost", "127.0.0.1"])
def test_an_address_that_names_no_other_host_binds_to_loopback(ends, host):
    port = port_of(ends.address)
    sender = ends.sender(f"tcp://{host}:{port}")
    assert sender._channel.socket.last_endpoint == f"tcp://127.0.0.1:{port}".encode()


@pytest.mark.parametrize(
    "text",
    [
        "5555",
        "localhost:5555",
        "tcp://host",
        "tcp://h:0",
        "tcp://h:70000",
        "udp://h:1",
        "ipc://",
        "ipc://@abstract",
        "ipc://a\0b",
        "ipc:///" + "x" * 200,
        "tcp://a;b:1",
    ],
)
def test_a_bad_address_is_refused(text):
    with pytest.raises(InputError):
        parse_address(text)


def test_a_wildcard_cannot_be_connected_to():
    with pytest.raises(InputError, match="name the peer's host"):
        Endpoint("tcp://*:5555", bind=False)

"""Why a handshake fails. ZeroMQ does not say, so ask the peer what it is (ZMTP, RFC 23)."""

import re
import socket
from contextlib import suppress

from flowgraph.transport.endpoint import Address, Endpoint, parse_address

_PATIENCE = 1.0
_GREETING = b"\xff" + bytes(8) + b"\x7f\x03\x00" + b"NULL".ljust(52, b"\0")
_VERSION_ENDS = 11
_SOCKET_TYPE = re.compile(rb"Socket-Type\0\0\0[\x03-\x06]X?(PUSH|PULL|PUB|SUB|REQ|REP|[A-Z]{4,6})")
_GNURADIO = {
    "PUSH": ("sink", "push_pull"),
    "PULL": ("source", "push_pull"),
    "PUB": ("sink", "pub_sub"),
    "SUB": ("source", "pub_sub"),
    "REP": ("sink", "req_rep"),
    "REQ": ("source", "req_rep"),
}
NATIVE_PEER = "speaks lsradio's native wire. Set `wire: native` here, or `wire: gnuradio` there"


def diagnose(endpoint: Endpoint, expected: str) -> str | None:
    """What is wrong with the peer, if anything can be told. Its socket should be `expected`."""
    answer = _ask(parse_address(endpoint.address))
    if not answer:
        return None
    if not answer.startswith(b"\xff"):
        return "is not a ZeroMQ socket. Check the address"
    if answer[12:17] == b"CURVE":
        if endpoint.security:
            return "does not hold the key in `allowed_keys`, or does not allow this end's key"
        return "uses CURVE encryption. Set `secret_key` and `allowed_keys`, on the native wire"
    if (match := _SOCKET_TYPE.search(answer)) is None:
        return None
    if endpoint.security:
        return "does not use CURVE encryption. Set `secret_key` and `allowed_keys` there too"
    found = match[1].decode()
    if found == expected:
        return None
    if found == "ROUTER":
        return NATIVE_PEER
    if found not in _GNURADIO:
        return f"is a {found} socket, which belongs to no wire or pattern that lsradio speaks"
    role, pattern = _GNURADIO[found]
    return (
        f"is a {found} socket: a {role} with `wire: gnuradio` and `pattern: {pattern}`. "
        "Both ends need the same wire and pattern"
    )


def _ask(address: Address) -> bytes:
    """What the peer says to a plain greeting: its mechanism and, if that is NULL, its type."""
    answer = b""
    with suppress(OSError), _call(address) as line:
        # A peer hangs up on another mechanism at once, so hear its own before naming one.
        unsaid = _GREETING[_VERSION_ENDS:]
        line.sendall(_GREETING[:_VERSION_ENDS])
        while len(answer) < 512 and not _SOCKET_TYPE.search(answer) and (part := line.recv(512)):
            answer += part
            if unsaid and len(answer) >= len(_GREETING):
                line.sendall(unsaid)
                unsaid = b""
    return answer


def _call(address: Address) -> socket.socket:
    if address.scheme == "tcp":
        return socket.create_connection((address.place, address.port), _PATIENCE)
    line = socket.socket(socket.AF_UNIX)
    line.settimeout(_PATIENCE)
    line.connect_ex(address.place)  # a failure shows at the first write
    return line

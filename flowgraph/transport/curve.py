"""CURVE keys: making them, reading them, and admitting only the peers that hold allowed ones."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

import zmq
from zmq.utils import z85

from flowgraph.errors import InputError

PUBLIC, SECRET = ".key", ".key_secret"
_LARGEST_FILE = 65536
_Z85 = re.escape(z85.Z85CHARS.decode())


@dataclass(frozen=True)
class Security:
    """This end's secret key and the public keys of the peers that it accepts, all in Z85."""

    secret: bytes = field(repr=False)
    allowed: frozenset[bytes]


def load_security(secret_key: Path, allowed_keys: Path) -> Security:
    """Read a secret key file, and a public key file or a folder of them."""
    files = sorted(allowed_keys.glob(f"*{PUBLIC}")) if allowed_keys.is_dir() else [allowed_keys]
    if not files:
        raise InputError(f"{allowed_keys} holds no {PUBLIC} file", parameter="allowed_keys")
    return Security(
        _read_key(secret_key, "secret", "secret_key"),
        frozenset(_read_key(file, "public", "allowed_keys") for file in files),
    )


def _read_key(path: Path, kind: str, parameter: str) -> bytes:
    try:
        with path.open("rb") as file:
            # Keys are ASCII, so dropping zero bytes also reads a file saved as UTF-16.
            text = file.read(_LARGEST_FILE).replace(b"\0", b"").decode("latin-1")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}", parameter=parameter) from error
    match = re.search(rf"""{kind}-key\s*=\s*["']([{_Z85}]{{40}})["']""", text)
    if match is None or not _is_key(match[1].encode()):
        raise InputError(
            f"{path} holds no {kind} key. `lsradio keys NAME` writes one to "
            f"NAME{SECRET if kind == 'secret' else PUBLIC}",
            parameter=parameter,
        )
    return match[1].encode()


def _is_key(text: bytes) -> bool:
    try:
        zmq.curve_public(text)
    except zmq.ZMQError:
        return False
    return True


def key_files(stem: Path) -> tuple[Path, Path]:
    """The public and the secret file of a key pair."""
    return Path(f"{stem}{PUBLIC}"), Path(f"{stem}{SECRET}")


def write_keys(stem: Path) -> None:
    """Make a key pair, as ZeroMQ certificates. Only its owner can read the secret file."""
    public, secret = (key.decode() for key in zmq.curve_keypair())
    shared = f'curve\n    public-key = "{public}"\n'
    texts = (
        f"# A ZeroMQ CURVE public key. Give it to your peers.\n{shared}",
        f'# A ZeroMQ CURVE secret key. Keep it to yourself.\n{shared}    secret-key = "{secret}"\n',
    )
    for path, text, mode in zip(key_files(stem), texts, (0o644, 0o600), strict=True):
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
            file.write(text)


def encrypt(socket: "zmq.Socket[bytes]", security: Security, server: bool) -> None:
    """Turn CURVE on for a socket that is not yet bound or connected."""
    socket.curve_secretkey = security.secret
    socket.curve_publickey = zmq.curve_public(security.secret)
    if server:
        socket.curve_server = True
        socket.zap_domain = b"lsradio"
    else:
        (socket.curve_serverkey,) = security.allowed


class Doorman:
    """Answers ZeroMQ's authentication requests (ZAP, RFC 27) for every socket of one context."""

    def __init__(self, context: "zmq.Context[zmq.Socket[bytes]]", security: Security) -> None:
        self._allowed = {z85.decode(key) for key in security.allowed}
        self.socket = context.socket(zmq.REP)
        self.socket.bind("inproc://zeromq.zap.01")

    def answer(self) -> int:
        """Decide on the peers that are waiting. Returns how many were turned away."""
        refused = 0
        while self.socket.poll(0):
            version, request, _, _, _, mechanism, *keys = self.socket.recv_multipart()
            admit = mechanism == b"CURVE" and keys[0] in self._allowed
            self.socket.send_multipart([version, request, b"200" if admit else b"400"] + [b""] * 3)
            refused += not admit
        return refused

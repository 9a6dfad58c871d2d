"""The files behind `ipc://` addresses.

Left to itself, ZeroMQ deletes whatever is at the path, even a document or another program's live
socket, and leaves the new file open to other users.
"""

import errno
import os
import socket
from contextlib import suppress
from pathlib import Path


def listen_privately(path: Path) -> int:
    """The descriptor of a listening socket at `path` that only this user can reach."""
    remove_if_stale(path)
    if path.exists() and not path.is_socket():
        raise OSError(errno.EEXIST, "a file that is not a socket is already there")
    path.parent.mkdir(parents=True, exist_ok=True)
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(os.fspath(path))
        path.chmod(0o600)  # nobody can connect before `listen`
        listener.listen()
        listener.setblocking(False)
        return listener.detach()


def remove_if_stale(path: Path) -> None:
    """Delete a socket file whose program is gone."""
    with suppress(OSError), socket.socket(socket.AF_UNIX) as caller:
        caller.setblocking(False)
        if path.is_socket() and caller.connect_ex(os.fspath(path)) == errno.ECONNREFUSED:
            path.unlink()

"""How a link can end early."""

from flowgraph.errors import RunError


class Cancelled(Exception):
    """The graph was told to stop while a link was waiting."""


class PeerFailed(RunError):
    """The other end reported a failure of its own, so the cause lies there."""


class Malformed(ValueError):
    """Bytes from a socket do not follow the wire's rules."""

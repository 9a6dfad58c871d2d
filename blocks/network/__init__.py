"""Streams between programs."""

from blocks.network.sink import ZmqSink
from blocks.network.source import ZmqSource

__all__ = ["ZmqSink", "ZmqSource"]

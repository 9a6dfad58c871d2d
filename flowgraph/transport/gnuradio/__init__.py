"""GNU Radio's wire: raw samples, with no description, acknowledgement or end. Not public."""

from flowgraph.transport.gnuradio.link import Dialect
from flowgraph.transport.gnuradio.receiver import GnuRadioReceiver
from flowgraph.transport.gnuradio.sender import GnuRadioSender

__all__ = ["Dialect", "GnuRadioReceiver", "GnuRadioSender"]

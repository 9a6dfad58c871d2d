"""The reception of one signal in one channel."""

import math

import numpy as np

from blocks.acquisition.history import History
from blocks.acquisition.record import Record
from blocks.acquisition.scheme import Scheme
from blocks.acquisition.sighting import Sighting
from blocks.acquisition.tuning import Arrival, Tuning
from blocks.dsp.filters import fir, resampler
from blocks.lsq.arrays import Array

_PASSBAND = 0.45  # of the lower rate, when the message's rate changes


class Reception:
    """Tunes to a sighting and demodulates it. Its input begins at sample `start` of the stream.

    Args:
        length: the input samples that the survey had.
        before: the record of the previous reception, to carry a message's sign over from.
    """

    def __init__(
        self, scheme: Scheme, sighting: Sighting, start: int, length: int, before: Record | None
    ) -> None:
        settings = self._settings = scheme.settings
        self.sighting, self.start = sighting, start
        self.tuning = Tuning.of(settings, sighting, start, length, scheme.lopsided)
        self.record = Record(settings, self.tuning, before)
        self._estimator = scheme.estimator(self.tuning, self.record)
        self._channel, self._tuned = History(), History()
        rate, wanted = self._estimator.rate, settings.rate / settings.decimation
        taps = scheme.output_filter(self.tuning, rate)
        self._filters = [] if taps is None else [fir(taps, np.float32)]
        if not math.isclose(rate, wanted, rel_tol=1e-12):
            top = _PASSBAND * min(rate, wanted)
            self._filters.append(resampler(rate, wanted, np.float32, top, min(rate, wanted) - top))

    @property
    def delay(self) -> int:
        """Input samples by which the output can lag, once the first window has passed."""
        tuning = 0 if self.tuning.direct and self._settings.causal else self.tuning.tuner.latency
        filters = sum(stage.latency for stage in self._filters) / self._estimator.rate
        return tuning + math.ceil((self._estimator.delay + filters) * self._settings.rate)

    @property
    def calm(self) -> int:
        """Input samples for which there has been no trouble to remove."""
        return self._estimator.calm * self.tuning.step

    def gather(self, received: Array) -> None:
        """Tune these samples while they are in the cache. The next `process` receives them too."""
        self._tuned.append(self.tuning.tuner.process(received))

    def process(
        self, received: Array, channel: Array | None, prior: Array | None, last: bool = False
    ) -> Array:
        """The message that these further samples complete, at the settings' message rate."""
        self.gather(received)
        if last:
            self._tuned.append(self.tuning.tuner.flush())
        baseband = self._tuned.take(self._tuned.stop - self._tuned.start)
        if channel is not None:
            self._channel.append(channel)
            baseband = self._equalise(baseband)
        message = self._estimator.process(Arrival(received, baseband, channel, prior, last))
        for stage in self._filters:
            message = stage.process(message)
            message = np.concatenate([message, stage.flush()]) if last else message
        return message

    def _equalise(self, baseband: Array) -> Array:
        """Take out the channel's phase and, unless the solver is given it, its gain."""
        step = self.tuning.step
        start = -(-self._channel.start // step) * step
        gains = self._channel.read(start, start + len(baseband) * step)[::step]
        self._channel.forget(start + (len(baseband) - 1) * step + 1)
        sizes = np.abs(gains) if self.tuning.direct else np.abs(gains) ** 2
        with np.errstate(all="ignore"):
            equalised = (baseband * gains.conj() / sizes).astype(np.complex64)
        return np.where(np.isfinite(equalised), equalised, np.complex64(0))

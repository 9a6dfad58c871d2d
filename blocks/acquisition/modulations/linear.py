"""What modulations share whose sidebands lie in pairs about a line in z or in z^2."""

import math

import numpy as np

from blocks.acquisition.scheme import Scheme
from blocks.acquisition.sighting import Find
from blocks.acquisition.spectra import Spectra
from blocks.acquisition.survey import Emission, is_bare
from blocks.lsq.arrays import Array

_BEYOND = 1.5  # times the reach that shows, since a louder passage shows more
_MARGIN, _NARROWEST = 1.2, 20  # times `bandwidth`, and the least cycles a frame
_PAIR = 4.0  # the most by which the powers of two sidebands may differ
_BLUR = 2  # bins by which an image may be off
_SIDEBAND = 0.3  # of a line's power: a little more than full modulation by a tone puts beside it
_NEAR = 0.2  # of the slack: where a carrier is looked for first, if lines cannot be listed


class LinearScheme(Scheme):
    symmetric = True

    def width(self, occupied: float, reach: float, ratio: float) -> float:
        settings = self.settings
        if settings.bandwidth:
            width = max(_MARGIN * settings.bandwidth, _NARROWEST / settings.frame)
        else:
            heard = _MARGIN * settings.rate / settings.decimation / 2
            width = max(min(_BEYOND * reach, heard), self.least_width())
        return min(width, (settings.channel_width or math.inf) / 2)

    def with_line(
        self, spectra: Spectra, signals: list[Emission], low: float, high: float
    ) -> list[Find]:
        """Each signal's strongest line, unless it is a sideband of a stronger signal's."""
        finds: list[Find] = []
        for signal in signals:
            if signal.line is None:
                continue
            parts = (part for find in finds for part in find.parts[1:])
            if signal not in parts or signal.power > _SIDEBAND * finds[0].power:
                others = [other for other in signals if other.power < _SIDEBAND * signal.power]
                finds.append(
                    Find(signal.line, self._paired(spectra, [signal], others, signal.line), True)
                )
        if (given := self.settings.carrier) is not None:
            # Two carriers may be too close for the survey to part them.
            centre, near = spectra.place(given), _NEAR * self.slack / spectra.step
            line = spectra.line(centre - near, centre + near)
            for find in list(finds):
                if line and find.parts[0].low < given < find.parts[0].high:
                    place = spectra.place(find.carrier)
                    strongest = spectra.line(place - 1, place + 1)
                    if strongest and line[1] > _SIDEBAND * strongest[1]:
                        finds.append(find._replace(carrier=spectra.frequency(line[0])))
        kept = (find for find in finds if low - spectra.step <= find.carrier <= high + spectra.step)
        return [find._replace(bare=_is_bare(spectra, find)) for find in kept]

    def with_line_in_square(
        self, spectra: Spectra, signals: list[Emission], low: float, high: float
    ) -> list[Find]:
        """The strongest line in z^2, which is at twice the carrier."""
        carrier = low
        if low < high:
            if not signals:
                return []
            near = (high - low) / 2 - min(self.slack, (high - low) / 2) * (1 - _NEAR)
            middle = (low + high) / 2
            spans = [] if self.settings.carrier is None else [(middle - near, middle + near)]
            lines = (
                spectra.line(spectra.place(a), spectra.place(b), squared=True)
                for a, b in [*spans, (low, high)]
            )
            found = [line for line in lines if line]
            if not found:
                return []
            # The square's other lines are the beats of the message, and far weaker.
            line = next(line for line in found if line[1] > _SIDEBAND * found[-1][1])
            carrier = spectra.frequency(line[0])
        own = [signal for signal in signals if signal.low <= carrier <= signal.high]
        others = [signal for signal in signals if signal not in own]
        return [Find(carrier, self._paired(spectra, own, others, carrier), line=False)]

    def _paired(
        self, spectra: Spectra, own: list[Emission], others: list[Emission], carrier: float
    ) -> list[Emission]:
        """With the other emissions that have a mirror image, up to the first wide gap."""
        parts, gap = list(own), self.least_width() / 2
        edge = max([gap, *(max(part.high - carrier, carrier - part.low) for part in own)])
        for other in sorted(others, key=lambda other: abs(other.centre - carrier)):
            near, far = sorted((abs(other.low - carrier), abs(other.high - carrier)))
            if near > edge + gap:
                break
            mirror = float(_mirrored(spectra, other.bins(spectra), carrier).sum())
            if other.power / _PAIR < mirror * spectra.scale**2:
                parts.append(other)
                edge = max(edge, far)
        return parts


def _is_bare(spectra: Spectra, find: Find) -> bool:
    """What lies on one side only is another station's."""
    bins = np.concatenate([part.bins(spectra) for part in find.parts])
    paired = _mirrored(spectra, bins, find.carrier)
    return is_bare(spectra, bins, paired, spectra.place(find.carrier))


def _mirrored(spectra: Spectra, bins: Array, carrier: float) -> Array:
    """The excess that has an image, bin by bin. A spur somewhere opposite a station is none."""
    images = round(2 * spectra.place(carrier)) - bins[:, None] + np.arange(-_BLUR, _BLUR + 1)
    inside = (images >= 0) & (images < len(spectra.excess))
    opposite = (spectra.excess.take(images, mode="clip") * inside).sum(axis=1)
    return np.asarray(np.minimum(spectra.excess[bins], opposite))

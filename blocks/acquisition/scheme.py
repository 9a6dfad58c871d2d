"""What a modulation's file must say: how it is found, measured and made linear."""

from abc import ABC, abstractmethod

from blocks.acquisition.learnt import Learnt, Linearising
from blocks.acquisition.message_fit import Residual
from blocks.acquisition.modelled import Modelled
from blocks.acquisition.record import Record
from blocks.acquisition.settings import BLOCK, WINDOW, Settings
from blocks.acquisition.sighting import Find
from blocks.acquisition.spectra import Spectra
from blocks.acquisition.stages import Cleaner
from blocks.acquisition.survey import Emission
from blocks.acquisition.tracking.carrier import PhaseMeter
from blocks.acquisition.tracking.link_tracker import LevelMeter, LinkTracker
from blocks.acquisition.tracking.stretch import Stretch
from blocks.acquisition.tuning import Tuning
from blocks.lsq.arrays import Array

_LEAST = 120  # cycles a frame, or 12 kHz, on each side: a transmission may well begin in silence
_TAILS = 6  # bandwidths of a message's model, beyond which it holds nothing
_MARGIN = 1.2  # times `bandwidth`


class Scheme(ABC):
    """The reception of one modulation with one set of settings.

    Attributes:
        scale: the parameter that sets the message's scale, if the modulation has one.
        hum: bins above 0 Hz where the carrier of a real signal is not looked for.
        slack: how far from a given carrier a signal may be, in Hz.
        spacing: the least Hz between two stations.
        steady: whether the signal's power is.
        at_spike: whether a bare line at 0 Hz may be a signal, and not only a radio's offset.
        symmetric: whether the sidebands mirror one another, so that one alone is another mode.
    """

    scale: str | None = "index"
    hum = 4
    slack = 5500.0  # air-band stations share a channel with carriers 5 kHz off its centre
    spacing = 5000.0
    steady = True
    at_spike = False
    symmetric = False

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    @property
    def tracked(self) -> bool:
        """Whether the estimate rests on a `LinkTracker`, which must begin where the signal does."""
        return True

    @property
    def lopsided(self) -> bool:
        """Whether the estimate does not mind where in its channel the carrier lies."""
        return False

    @property
    def timing(self) -> tuple[int, int]:
        """Frames from one decision to the next, and how many such hops a survey sees."""
        return BLOCK, WINDOW // BLOCK

    @property
    def residual(self) -> Residual | None:
        """How a causal estimate is checked against the samples."""
        return None

    @abstractmethod
    def find(
        self, spectra: Spectra, signals: list[Emission], low: float, high: float
    ) -> list[Find]:
        """The signals of this modulation whose carriers lie between two frequencies."""

    @abstractmethod
    def width(self, occupied: float, reach: float, ratio: float) -> float:
        """How much to keep on each side of a carrier with no neighbours, in Hz.

        Args:
            occupied: how far 99% of the signal reaches.
            reach: and all that stands out of the noise.
            ratio: its power over the noise per Hz.
        """

    def usual_width(self, occupied: float) -> float:
        """What a conventional receiver of such a signal keeps on each side, among neighbours."""
        return 0.0

    @abstractmethod
    def phase_meter(self, tuning: Tuning) -> PhaseMeter: ...

    @abstractmethod
    def level_meter(self, tuning: Tuning) -> LevelMeter: ...

    @abstractmethod
    def rough_message(self, samples: Array, noise: float) -> tuple[Array, float]:
        """A conventional detector's output, and the band that it holds in cycles per sample.

        Args:
            samples: on baseband, with the carrier's phase removed and its amplitude made 1.
            noise: theirs, per cycle per sample.
        """

    @abstractmethod
    def detector(self, tuning: Tuning, record: Record) -> Linearising:
        """For a message whose weights are learnt."""

    def cleaners(self, tuning: Tuning) -> list[Cleaner]:
        """The stages between the tuner and the detector."""
        return []

    def gains(
        self, stretch: Stretch, rate: float, first: float | None
    ) -> tuple[Array, Array | None]:
        """A for each frame, and what a solver's estimate is to be multiplied by, if anything.

        `first` is the amplitude that the solver was designed for, once there is one.
        """
        return stretch.amplitude, None

    def findings(self, found: dict[str, float]) -> dict[str, float]:
        """A record's report, less what the modulation cannot tell, with the whole `power`."""
        return found

    def output_filter(self, tuning: Tuning, rate: float) -> Array | None:
        """Taps for the estimator's message, which has this rate."""
        return None

    def least_width(self, spread: float = 0.0) -> float:
        """`spread` is how far the modulation widens a given message, in Hz."""
        settings = self.settings
        if settings.message and settings.modelled:
            return _TAILS * settings.message.bandwidth + 2 * spread
        return max(_LEAST / settings.frame, _MARGIN * (settings.bandwidth or 0))

    def tracker(self, tuning: Tuning, record: Record) -> LinkTracker:
        return LinkTracker(record, self.phase_meter(tuning), self.level_meter(tuning))

    def estimator(self, tuning: Tuning, record: Record) -> Learnt | Modelled:
        if self.settings.learnt:
            parts = self.cleaners(tuning), self.detector(tuning, record)
            return Learnt(self.settings, tuning, record, *parts, self.timing[0])
        record.edges.append((record.begin, True))
        return Modelled(self, tuning, self.tracker(tuning, record))

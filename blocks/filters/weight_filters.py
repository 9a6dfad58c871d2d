"""The streaming filters behind the weights' blocks. They work in float64."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, Self

import numpy as np

from blocks.dsp.design import MAX_TAPS
from blocks.dsp.filters import fir
from blocks.dsp.planes import zero_missing
from blocks.lsq.waveform import DSB, Link, MessageModel
from blocks.lsq.waveform.loop_design import design_loop
from flowgraph import InputError, Samples, Step, kernel

_NEGLIGIBLE = 1e-14  # of the largest tap

# A stepping filter's state is its memory, with these places, and a tuple of its coefficients.
_MISSING, _STATES = 0, 1


class Stepping:
    """A causal filter. One kernel serves a loop, sample by sample, and whole chunks."""

    def __init__(
        self, advance: Callable[[Any, float], float], state: tuple[Samples, tuple[float, ...]]
    ) -> None:
        self._advance, self._state = advance, state

    @property
    def missing(self) -> int:
        return int(self._state[0][_MISSING])

    def process(self, signal: Samples) -> Samples:
        output = np.empty_like(signal)
        _runner(self._advance, len(self._state[0]))(*self._state, signal, output)
        return output

    def flush(self) -> Samples:
        return np.empty(0)

    def step(self) -> Step | None:
        return Step(self._advance, self._state)


class Scaling(Stepping):
    def __init__(self, factor: float) -> None:
        super().__init__(_scaled, (np.zeros(1), (factor,)))


class TwoSided:
    """Symmetric taps, with zeros taken before the start and after the end."""

    def __init__(self, taps: Samples) -> None:
        self._filter = fir(taps, np.float64)

    @classmethod
    def with_response(cls, response: Callable[[Samples], Samples], model: MessageModel) -> Self:
        """From a real response in Hz, whose sharpest feature is about as narrow as `model`."""
        size = 2 ** math.ceil(math.log2(max(16 * model.memory, 64)))
        while size <= MAX_TAPS:
            half = np.fft.irfft(response(np.fft.rfftfreq(size, 1 / model.rate)))[: size // 2]
            reach = np.flatnonzero(np.abs(half) > _NEGLIGIBLE * half[0])[-1]
            if reach < 0.4 * size:
                return cls(np.concatenate([half[reach:0:-1], half[: reach + 1]]))
            size *= 2
        raise InputError(
            f"a two-sided filter this narrow needs over {MAX_TAPS:,} taps. Use a lower sample rate."
        )

    @property
    def missing(self) -> int:
        return self._filter.missing

    def process(self, signal: Samples) -> Samples:
        return self._filter.process(signal)

    def flush(self) -> Samples:
        return self._filter.flush()

    def step(self) -> Step | None:
        return None


class InverseCovariance(TwoSided):
    """A(z) A(1/z) / q, less a corner of `order` samples at each end (Gohberg and Semencul)."""

    def __init__(self, model: MessageModel) -> None:
        roots = np.exp(model.poles)
        drive = float(model.spectrum(0.0)) * np.prod(np.abs(np.expm1(model.poles))) ** 2
        whitener = np.poly(roots).real / math.sqrt(drive)
        super().__init__(np.convolve(whitener, whitener[::-1]))
        self._order = order = model.order
        overhang = np.array([np.pad(whitener[1 + row :], (0, row)) for row in range(order)])
        self._corner, self._system = overhang @ overhang.T, model.system
        self._first = self._last = np.empty(0)
        self._given = 0

    def process(self, signal: Samples) -> Samples:
        self._first = np.concatenate([self._first, signal[: self._order]])[: self._order]
        self._last = np.concatenate([self._last, signal[-self._order :]])[-self._order :]
        return self._mend_start(super().process(signal))

    def flush(self) -> Samples:
        if (size := len(self._first)) < self._order:  # too short for that formula
            transition, _, spread = self._system
            lags = np.array(
                [(np.linalg.matrix_power(transition, k) @ spread)[0, 0] for k in range(size)]
            )
            covariance = lags[np.abs(np.subtract.outer(np.arange(size), np.arange(size)))]
            return np.linalg.solve(covariance, zero_missing(self._first)[0])
        return self._mend_start(super().flush()) - self._excess(self._last[::-1])[::-1]

    def _mend_start(self, output: Samples) -> Samples:
        excess = self._excess(self._first)[self._given : self._given + len(output)]
        output[: len(excess)] -= excess
        self._given += len(output)
        return output

    def _excess(self, edge: Samples) -> Samples:
        corner: Samples = self._corner[: len(edge), : len(edge)]
        return np.asarray(corner @ zero_missing(edge)[0])


WeightFilter = Stepping | TwoSided


def causal_filter(
    model: MessageModel,
    referred: float,
    scale: float,
    *,
    carrier: float | None = None,
    ahead: bool = False,
    closed: bool = False,
) -> Stepping:
    """The loop's filter for noise of variance R = `referred`, as a state space.

    Args:
        scale: from the input to the normalised error e.
        carrier: of the passband that limits how wide the loop may be, if there is one.
        ahead: give the prediction of the next sample, and not the estimate of this one.
        closed: subtract the prediction from e, which closes the loop inside the filter.
    """
    baseband = carrier is None
    amplitude = math.sqrt(0.5 if baseband else 2)  # which makes the link's R its noise variance
    design = design_loop(Link(DSB, model, referred, carrier or 0.0, amplitude, baseband=baseband))
    transition, gain = design.transition, design.gain
    numbers = [scale], gain[:1], transition @ gain, transition.ravel()
    state = np.zeros(1 + model.order), tuple(np.concatenate(numbers).tolist())
    return Stepping(_state_space(model.order, ahead, closed), state)


@kernel(forceinline=True)
def _scaled(state: Any, sample: float) -> Any:
    memory, numbers = state
    if math.isfinite(sample):
        return numbers[0] * sample
    memory[_MISSING] += 1
    return 0.0


@cache
def _state_space(order: int, ahead: bool, closed: bool) -> Callable[[Any, float], float]:
    """x = F x + (F gain) e, so that a loop waits for one multiplication, not for F (x + gain e)."""
    from blocks.lsq.waveform.registers import vector

    drives, rows = 2, 2 + order
    fed_back = ahead or closed  # then the error is the last term to be ready, and is added last

    @kernel(forceinline=True, fastmath={"contract": True})
    def advance(state: Any, sample: float) -> Any:
        memory, numbers = state
        before = vector(order, 0.0)
        for i in range(order):
            before[i] = memory[_STATES + i]
        error = _scaled(state, sample)
        if closed and math.isfinite(sample):
            error -= before[0]
        for i in range(order):
            total = numbers[rows + i * order] * before[0]
            if not fed_back:
                total += numbers[drives + i] * error
            for j in range(1, order):
                total += numbers[rows + i * order + j] * before[j]
            memory[_STATES + i] = total + numbers[drives + i] * error if fed_back else total
        return memory[_STATES] if ahead else before[0] + numbers[1] * error

    return advance


@cache
def _runner(advance: Callable[[Any, float], float], size: int) -> Callable[..., None]:
    from blocks.lsq.waveform.registers import vector

    @kernel
    def run(memory: Any, numbers: Any, signal: Any, output: Any) -> None:
        held = vector(size, 0.0)
        for i in range(size):
            held[i] = memory[i]
        for n in range(len(signal)):
            output[n] = advance((held, numbers), signal[n])
        for i in range(size):
            memory[i] = held[i]

    return run

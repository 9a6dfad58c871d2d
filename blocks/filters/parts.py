"""Blocks that take a part of each item, or put parts together."""

import math
from typing import ClassVar

import numpy as np

from flowgraph import Block, Count, Field, InputError, RealSamples, Samples, Stream, Vectors


class Select(Block):
    """One element of each item of a vector stream: y[n] = x[n][index]."""

    index: Count = Field(0, description="counted from 0; a matrix is read row by row")

    def start(self, signal: Stream) -> Stream:
        self._size = math.prod(signal.shape)
        if self.index >= self._size:
            message = f"there is no element {self.index} in {signal}. They count from 0."
            raise InputError(message, parameter="index")
        return signal.derive(shape=())

    def process(self, signal: Vectors) -> Samples:
        return signal.reshape(-1, self._size)[:, self.index].copy()


class RealValued(Block):
    """A real function of each sample."""

    _keeps_power: ClassVar[bool] = False

    def start(self, signal: Stream) -> Stream:
        power = signal.power if self._keeps_power else None
        return signal.derive(dtype=signal.empty().real.dtype, centre_frequency=None, power=power)


class RealPart(RealValued):
    """The real part: y[n] = Re x[n]."""

    def process(self, signal: Vectors) -> Samples:
        return np.ascontiguousarray(signal.real)


class ImaginaryPart(RealValued):
    """The imaginary part: y[n] = Im x[n]."""

    def process(self, signal: Vectors) -> Samples:
        return np.ascontiguousarray(signal.imag)


class Magnitude(RealValued):
    """The absolute value: y[n] = |x[n]|."""

    _keeps_power: ClassVar[bool] = True

    def process(self, signal: Vectors) -> Samples:
        return np.asarray(np.abs(signal))


class Angle(RealValued):
    """The angle in radians, from -pi to pi: y[n] = arg x[n]."""

    def process(self, signal: Vectors) -> Samples:
        return np.where(np.isfinite(signal), np.angle(signal), np.nan)


class ToComplex(Block):
    """Makes a complex stream: y[n] = real[n] + j imaginary[n]. `imaginary` may be left out."""

    def start(self, real: Stream, imaginary: Stream | None = None) -> Stream:
        self._dtype = np.result_type(real.dtype, (imaginary or real).dtype, np.complex64)
        return real.derive(dtype=self._dtype, power=None if imaginary else real.power)

    def process(self, real: RealSamples, imaginary: RealSamples | None = None) -> Samples:
        out = real.astype(self._dtype)
        if imaginary is not None:
            out.imag = imaginary
        return out

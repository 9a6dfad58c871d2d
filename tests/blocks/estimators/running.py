"""Calling a block, with its outputs by name."""

from types import SimpleNamespace

import numpy as np

from flowgraph import Stream


def outputs(block, *args, rate=1000, **inputs):
    return SimpleNamespace(
        **dict(zip(block.outputs, block(*args, rate=rate, **inputs), strict=True))
    )


def assert_chunking_is_immaterial(block, **inputs):
    """Fed 1, 0, 7, 1, ... samples at a time, the block gives what it gives for the whole."""
    whole = block(rate=1000, **inputs)
    block.start(**{name: Stream(a.dtype, 1000, a.shape[1:]) for name, a in inputs.items()})
    cuts = np.cumsum(np.resize([1, 0, 7], len(next(iter(inputs.values()))) // 4))
    pieces = zip(*(np.split(array, cuts) for array in inputs.values()), strict=True)
    made = [block.process(**dict(zip(inputs, piece, strict=True))) for piece in pieces]
    made += [last] if (last := block.flush()) else []
    for wanted, *parts in zip(whole, *made, strict=True):
        np.testing.assert_allclose(np.concatenate(parts), wanted, rtol=1e-7, atol=1e-9)

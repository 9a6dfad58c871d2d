import math

import numpy as np
import pytest

from blocks.filters import Angle, ImaginaryPart, Magnitude, RealPart, Select, ToComplex
from flowgraph import InputError


@pytest.mark.parametrize(
    ("block", "of_complex", "of_real"),
    [
        (RealPart(), 3, -2),
        (ImaginaryPart(), -4, 0),
        (Magnitude(), 5, 2),
        (Angle(), -math.atan(4 / 3), math.pi),
    ],
)
def test_each_part_of_a_complex_or_real_sample(block, of_complex, of_real):
    for sample, expected in ((np.complex64(3 - 4j), of_complex), (np.float32(-2), of_real)):
        found = block(np.array([sample]), rate=1)
        assert found.dtype == np.float32
        assert found[0] == pytest.approx(expected)


def test_to_complex_joins_parts():
    assert ToComplex()([1, 2], [3, 4], rate=1).tolist() == [1 + 3j, 2 + 4j]
    assert ToComplex()(np.ones(1, "float32"), rate=1).dtype == np.complex64


def test_select_takes_one_element_of_each_item():
    items = np.arange(6).reshape(2, 3)
    assert Select(index=2)(items, rate=1).tolist() == [2, 5]
    with pytest.raises(InputError, match="no element 3"):
        Select(index=3)(items, rate=1)

import math

import numpy as np
import pytest

from blocks.dsp import elementary
from tests.blocks.dsp.streaming import normal

EDGES = np.arange(-16, 17) / 8


@pytest.mark.parametrize(
    ("sincos", "tolerance"), [(elementary.sincos32, 3e-7), (elementary.sincos64, 1e-15)]
)
def test_sine_and_cosine_hold_their_accuracy_at_any_number_of_turns(sincos, tolerance):
    turns = np.concatenate([EDGES, normal(5000), 1e9 * normal(1000)])
    angles = [math.tau * math.remainder(each, 1) for each in turns]
    found = np.array([sincos(each) for each in turns])
    assert np.abs(found - np.c_[np.sin(angles), np.cos(angles)]).max() < tolerance


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_arctangent_is_right_in_every_octant_and_at_the_origin(scale):
    axes = [complex(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)]
    points = scale * np.concatenate([axes, normal(3000, complex)])
    found = [elementary.atan2_32(point.imag, point.real) for point in points]
    assert np.abs(found - np.angle(points) / math.tau).max() < 1e-7


def test_logarithm_keeps_its_relative_accuracy_near_one_and_far_from_it():
    values = np.exp(np.concatenate([[0], 1e-5 * normal(500), normal(2000), 15 * normal(2000)]))
    values = values.astype(np.float32)
    found = [elementary.log32(value) for value in values]
    np.testing.assert_allclose(found, np.log(values.astype(float)), rtol=4 * np.finfo("f4").eps)

"""The stroke that crosses a word out, on drawn shapes."""

import cv2
import numpy as np
import pytest

from inkstream.image.strikes import strike_through

PEN = 3


def loops():
    turns = np.linspace(0, 16 * np.pi, 600)
    points = np.column_stack([10 + 5.5 * turns + 10 * np.sin(turns), 30 + 27 * np.cos(turns)])
    return cv2.polylines(np.zeros((60, 296), np.uint8), [points.astype(np.int32)], False, 1, PEN)


def test_joined_loops_have_no_such_stroke():
    assert strike_through(loops() > 0, PEN) is None


@pytest.mark.parametrize("corners", [[(0, 30), (295, 34)], [(0, 50), (100, 8), (200, 52), (295, 10)]])
def test_a_line_or_a_zigzag_through_them_is_followed(corners):
    mask = cv2.polylines(loops(), [np.array(corners, np.int32)], False, 1, PEN) > 0
    drawn = np.interp(np.arange(mask.shape[1]), *np.array(corners).T)
    assert np.median(np.abs(strike_through(mask, PEN) - drawn)) <= PEN

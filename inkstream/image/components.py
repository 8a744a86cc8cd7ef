"""Connected marks of a mask. It spares reading the import of SciPy, which takes longer than a hundred words."""

from typing import NamedTuple

import numpy as np

from inkstream.arrays import Array
from inkstream.machine.compiling import compiled


class Marks(NamedTuple):
    """They are numbered as `scipy.ndimage.label` numbers them: from 1, in the order of their first pixels."""

    labels: Array  # [row, column]; 0 on paper
    boxes: Array  # [mark - 1] top, bottom, left and right, as slice bounds

    def slices(self) -> list[tuple[slice, slice]]:
        """The rows and the columns of each mark."""
        return [(slice(top, bottom), slice(left, right)) for top, bottom, left, right in self.boxes.tolist()]


def find_marks(mask: Array, diagonal: bool = True) -> Marks:
    """Label the connected marks. With `diagonal`, pixels that touch at a corner are connected."""
    height, width = mask.shape
    pixels = np.count_nonzero(mask)
    labels = np.zeros((height + 2, width + 2), np.int32)
    np.negative(mask, out=labels[1:-1, 1:-1], dtype=np.int32)
    boxes = np.empty((pixels, 4), np.int64)
    count = _flood(labels, boxes, np.empty((pixels, 2), np.int64), diagonal)
    return Marks(labels[1:-1, 1:-1], boxes[:count])


@compiled
def _flood(labels: Array, boxes: Array, waiting: Array, diagonal: bool) -> int:
    """Number the pixels that hold -1, and give the count of marks. `labels` has a border of paper."""
    count = 0
    for top in range(1, labels.shape[0] - 1):
        for first in range(1, labels.shape[1] - 1):
            if labels[top, first] >= 0:
                continue
            count += 1
            labels[top, first] = count
            waiting[0, 0] = bottom = top
            waiting[0, 1] = left = right = first
            pending = 1
            while pending:
                pending -= 1
                row = waiting[pending, 0]
                column = waiting[pending, 1]
                bottom = max(bottom, row)
                left = min(left, column)
                right = max(right, column)
                for y in range(row - 1, row + 2):
                    for x in range(column - 1, column + 2):
                        if labels[y, x] < 0 and (diagonal or y == row or x == column):
                            labels[y, x] = count
                            waiting[pending, 0] = y
                            waiting[pending, 1] = x
                            pending += 1
            boxes[count - 1, 0] = top - 1
            boxes[count - 1, 1] = bottom
            boxes[count - 1, 2] = left - 1
            boxes[count - 1, 3] = right
    return count

"""A word as the system `holistic` sees it."""

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage
from scipy.fft import idctn

from inkstream.features.holistic import dct_features, standard_skeleton, zigzag
from inkstream.image.clean import clean
from inkstream.image.scan import Scan
from inkstream.pictures.panels import show, stacked
from inkstream.pictures.samples import draw_sample
from inkstream.reading.reader import Reader


def draw(reader: Reader, sample: Scan, text: str) -> Figure:
    mirrored = reader.alphabet.right_to_left
    length = reader.config.holistic.dct
    word = clean(sample, reader.config.clean, mirrored)
    skeleton = standard_skeleton(word)
    kept = np.zeros(skeleton.shape)
    rows, columns = zigzag(*skeleton.shape)
    kept[rows[:length], columns[:length]] = dct_features(skeleton, length)
    titles = ["scan", "level and upright", "stretched and thinned", f"what {length} DCT coefficients keep"]
    figure, (scan, *others) = stacked(titles, 0.25, text)
    draw_sample(scan, sample)
    stages = (word.levels, ndimage.binary_dilation(skeleton), idctn(kept, norm="ortho"))
    for axes, ink in zip(others, stages, strict=True):
        show(axes, ink, mirrored)
    return figure

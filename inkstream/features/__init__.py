"""Feature streams. Each turns a word's strokes into one vector for each frame of a shared grid."""

# name: (module, function(strokes, step) -> [frame, feature])
STREAMS = {
    "upper": ("inkstream.features.contour", "upper_contour"),
    "lower": ("inkstream.features.contour", "lower_contour"),
    "density8": ("inkstream.features.density", "narrow_density"),
    "density14": ("inkstream.features.density", "wide_density"),
    "gradient": ("inkstream.features.gradient", "gradient_histograms"),
    "skeleton": ("inkstream.features.skeleton", "skeleton_features"),
    "pen": ("inkstream.features.pen", "pen_shape"),
    "pen-image": ("inkstream.features.pen", "pen_image"),
}
INK_STREAMS = ("pen", "pen-image")  # these take a PenWord

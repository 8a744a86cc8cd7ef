"""The recognizers. A system's module is imported only when it is used."""

# name: (module, its subclass of Reader)
SYSTEMS = {
    "multistream": ("inkstream.systems.multistream", "MultistreamReader"),
    "neural": ("inkstream.systems.neural", "NeuralReader"),
    "graphemes": ("inkstream.systems.graphemes.reader", "GraphemeReader"),
    "holistic": ("inkstream.systems.holistic.reader", "HolisticReader"),
    "combined": ("inkstream.systems.combined", "CombinedReader"),
}

"""The recognizers. A system's module is imported only when it is used."""

# name: (module, its subclass of Reader)
SYSTEMS = {
    "multistream": ("inkstream.systems.multistream", "MultistreamReader"),
    "neural": ("inkstream.systems.neural", "NeuralReader"),
    "base": ("inkstream.systems.pretrained", "BaseReader"),
    "transfer": ("inkstream.systems.pretrained", "TransferReader"),
    "graphemes": ("inkstream.systems.graphemes.reader", "GraphemeReader"),
    "holistic": ("inkstream.systems.holistic.reader", "HolisticReader"),
    "primitives": ("inkstream.systems.primitives.reader", "PrimitiveReader"),
    "lattice": ("inkstream.systems.lattice.reader", "LatticeReader"),
    "combined": ("inkstream.systems.combined", "CombinedReader"),
}

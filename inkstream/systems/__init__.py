"""The recognizers. A system's module is imported only when it is used."""

# name: (module, its subclass of Reader)
SYSTEMS = {
    "multistream": ("inkstream.systems.multistream", "MultistreamReader"),
    "neural": ("inkstream.systems.neural", "NeuralReader"),
}

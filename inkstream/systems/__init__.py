"""The recognizers. A system's module is imported only when it is used."""

SYSTEMS = {
    "multistream": "inkstream.systems.multistream",
}

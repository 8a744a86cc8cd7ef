"""The formats of pen strokes."""

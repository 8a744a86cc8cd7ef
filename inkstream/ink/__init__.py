"""From pen strokes to clean, level ink of standard size, and what is found in it."""

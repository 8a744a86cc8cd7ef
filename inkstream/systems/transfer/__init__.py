"""`transfer`: a network of `base`, trained further."""

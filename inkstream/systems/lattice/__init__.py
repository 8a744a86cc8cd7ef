"""`lattice`: hand-printed pen text, read by activating lexicon words and verifying them."""

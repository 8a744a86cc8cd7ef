"""Open reading for CTC networks: a letter n-gram, a word model on top of it, and the search that they guide."""

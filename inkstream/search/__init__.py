"""Finding a word in what a network saw, even where its reading of that word is wrong."""

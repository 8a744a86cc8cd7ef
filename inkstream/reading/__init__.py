"""The frame that every recognizer fills: the reader, its lexicon and search, and the model on disk."""

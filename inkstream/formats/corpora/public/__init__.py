"""Public corpora that `inkstream data get` fetches."""

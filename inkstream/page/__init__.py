"""The one type that carries a page through every command, its JSON, and the public rows that are views of it."""

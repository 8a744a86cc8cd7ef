"""The recognizers. Each is a package with its `settings` and its `reader`, named in `inkstream.settings.systems`."""

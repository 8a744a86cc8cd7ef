"""ALTO and PAGE files, which outline and transcribe the lines of a scan."""

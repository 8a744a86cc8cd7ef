"""Pages whose lines and words another tool has outlined: ALTO and PAGE XML."""

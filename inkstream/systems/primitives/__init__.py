"""`primitives`: pen words as loops, cusps and humps, read by discrete HMMs (Bercu and Delyon)."""

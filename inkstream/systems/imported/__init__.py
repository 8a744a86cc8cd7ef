"""`imported`: another recognizer of PaddleOCR, as its makers publish it, under this search and these lexicons."""

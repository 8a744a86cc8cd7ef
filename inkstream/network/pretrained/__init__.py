"""The network of `base` and `transfer`: PP-OCRv6 small's recognizer, by the PaddleOCR authors (Apache-2.0)."""

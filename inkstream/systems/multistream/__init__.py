"""`multistream`: Gaussian letter HMMs for several feature streams."""

"""`neural`: a small convolutional network, trained from nothing."""

"""The convolutional emission model. Only `runtime` is needed for reading, and only it works without PyTorch."""

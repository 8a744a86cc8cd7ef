"""`base`: pretrained networks, which need no labels."""

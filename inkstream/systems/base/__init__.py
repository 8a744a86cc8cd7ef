"""`base`: the published network as it is, which needs no labels."""

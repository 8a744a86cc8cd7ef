"""`transfer`: the published network, trained further."""

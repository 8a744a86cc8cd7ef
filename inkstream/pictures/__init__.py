"""Pictures of samples and of what the systems see in them."""

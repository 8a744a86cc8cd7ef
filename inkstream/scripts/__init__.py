"""From text to the units that have models, and back."""

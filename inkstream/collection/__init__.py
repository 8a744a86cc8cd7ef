"""A collection: one folder with the pages that were read, what people did to them, and the evidence for search."""

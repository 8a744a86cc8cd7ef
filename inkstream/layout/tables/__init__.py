"""Finding tables on a page, with no template."""

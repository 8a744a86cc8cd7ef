"""Image files and PDF files, as pixels."""

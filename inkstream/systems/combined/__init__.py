"""`combined`: several models that read as one."""

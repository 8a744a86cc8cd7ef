"""From a scan to a clean, upright word of standard size."""

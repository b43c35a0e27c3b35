"""From bytes to tables, whatever the format, encoding or CRS."""

"""Turn the bytes of a file into a table, whatever the format, encoding or CRS."""

"""From results to PNG files, by matplotlib."""

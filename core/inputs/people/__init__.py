"""Who lives where, and in what buildings."""

"""What the panel draws on the map, and the tools that act there."""

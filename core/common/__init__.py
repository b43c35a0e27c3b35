"""What the engine and the plugin share. Standard library only and fit for Python 3.9, because the plugin imports it."""

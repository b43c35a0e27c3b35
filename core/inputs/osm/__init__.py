"""OpenStreetMap: its tags, its files and its servers."""

"""What layers mean: from the files that a study names to clean frames in one metric CRS."""

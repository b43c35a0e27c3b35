"""From a study to its situation, which holds the instance, and on to its plans."""

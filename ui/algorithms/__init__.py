"""QuakeCare's Processing algorithms. The toolbox offers them, and the panel runs them too."""

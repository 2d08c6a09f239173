"""One solve from start to finish: its settings, its loop and its result."""

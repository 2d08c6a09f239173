"""Reading and writing models, settings and solutions."""

"""Finding components: hook specifications, discovery and registration."""

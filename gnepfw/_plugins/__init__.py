"""Which components there are, and which settings choose among them."""

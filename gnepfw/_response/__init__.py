"""One player's best response to the others, for the verdict, `verify` and explanations of failure."""

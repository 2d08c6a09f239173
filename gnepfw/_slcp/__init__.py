"""The SLCP algorithm: exact steps, and the safeguards that take over when they fail."""

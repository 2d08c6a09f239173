"""The players' joint KKT system: evaluating it, and judging a point."""

"""The players' joint KKT system: its values, its Jacobian and its units."""

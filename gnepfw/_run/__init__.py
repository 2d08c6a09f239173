"""What puts the parts together: `solve`, `init`, `solve_lcp` and the public `Solution`."""

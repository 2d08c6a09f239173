"""An interior point method as a gnepfw subproblem solver."""

"""Fischer-Burmeister with Levenberg-Marquardt as a gnepfw subproblem solver."""

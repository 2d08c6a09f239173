"""Merit functions and line searches for gnepfw."""

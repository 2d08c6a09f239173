"""Exact sparse derivatives for gnepfw, by CasADi."""

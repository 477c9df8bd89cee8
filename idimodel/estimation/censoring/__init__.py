"""Weights that allow for dropout: our extension."""

"""Run one whole fit, and keep what it found as plain data."""

"""Plots. Each draws a table that it is given, and imports matplotlib only when called."""

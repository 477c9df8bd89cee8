"""Analyses that repeat a fit on changed data, or for other quantities."""

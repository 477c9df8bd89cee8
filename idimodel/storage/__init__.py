"""Saved results: a versioned archive of JSON and arrays."""

"""The four steps of the paper, on arrays: the one path that every estimate takes."""

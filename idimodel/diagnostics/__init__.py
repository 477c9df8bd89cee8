"""Tables that show whether a fit can be trusted."""

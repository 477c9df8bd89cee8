"""What is read off the findings of a fit, with no refit."""

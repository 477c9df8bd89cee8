"""Read one column, whatever its type, as the part that it plays."""

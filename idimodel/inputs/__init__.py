"""Read files, and decode columns, dates and missing values into checked arrays."""

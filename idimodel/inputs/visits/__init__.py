"""Make start/stop rows from a table of patients and a table of their measurements."""

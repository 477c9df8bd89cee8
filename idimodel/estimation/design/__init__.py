"""Steps 1 and 2: who is compared, from when, and with what weight."""

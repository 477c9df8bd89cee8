"""Put each patient's cohort, times and events on one clock."""

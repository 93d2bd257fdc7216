"""Reading graphs, seeds, thresholds and plans from files, and writing results."""

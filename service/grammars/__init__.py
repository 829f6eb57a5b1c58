"""What clients may listen for: its cache, and the processes that compile it."""

"""The serving processes, their logs and their metrics."""

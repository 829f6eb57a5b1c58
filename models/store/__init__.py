"""Models on disk: the folder format, the graph cache and atomic files."""

"""Maximum mutual information (MMI): what was said competes with every path through a graph."""

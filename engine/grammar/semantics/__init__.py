"""What a sentence means: its path through the graph, and the slots and value on that path."""

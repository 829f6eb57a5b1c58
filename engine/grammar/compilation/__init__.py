"""From a document to a graph with actions, and from that to a word automaton."""

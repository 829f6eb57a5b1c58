"""Graph, beam Viterbi and lattice. It sees scores, never a kind of model."""

"""NVIDIA's Parakeet models, for the second pass and for labelling. They need the extra `large`."""

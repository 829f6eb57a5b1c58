"""Choosing how many Gaussians each state keeps."""

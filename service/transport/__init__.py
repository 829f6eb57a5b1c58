"""Connections, and the bounds on them."""

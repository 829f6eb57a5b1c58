"""Recorded audio through a recognizer, and how well it did."""

"""Trying a grammar without speaking: random sentences, typed sentences, and words that sound alike."""

"""Asking a large model about an utterance, and weighing its answer against the first pass's."""

"""One utterance, from its audio to its result."""

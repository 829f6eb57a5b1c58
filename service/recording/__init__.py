"""`--record`: keeping each utterance with its final, for tuning a line."""

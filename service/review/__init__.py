"""`escuta review`: a local page to hear, label and replay what `--record` kept."""

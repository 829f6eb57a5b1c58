"""A stream becomes utterances: its samples are scored (`frames`), searched, and cut at each `endpoint`."""

"""Transcripts for unlabelled speech, from a larger public model. It never takes part in recognition."""

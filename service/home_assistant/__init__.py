"""Keeping the default `lists` in step with a running Home Assistant."""

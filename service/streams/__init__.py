"""Admission, one client's stream, and the thread that decodes them all."""

"""Sentence templates, as Home Assistant and Rhasspy write them.

Hundreds of templates name the same long lists, so writing each out, as `compilation` does, would be slow. But
templates have no loops. So they are joined into one minimal automaton in which a list is a single symbol, and
the lists are written out only after that.
"""

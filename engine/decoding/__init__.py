"""One utterance, from its audio to its result.

`decoder` searches a stream's `frames` until an `endpoint`. `reporting` then takes the utterance through
`hypotheses`, `verification`, `confidence` and `acceptance`. None of those five steps needs audio.
"""

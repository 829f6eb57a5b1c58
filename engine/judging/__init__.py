"""An utterance becomes a final: further `passes`, their `evidence`, a `confidence`, and a `judge`."""

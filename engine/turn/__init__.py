"""A caller's turn: the start of speech, the timers and the keypad, for every kind of model."""

"""Samples in, words out."""

from .errors import EscutaError
from .events import Alternative, Event, Final, KeyPress, Partial, SpeechStart, Word
from .options import Dtmf, Endpointing, Options
from .recognizer import Recognizer
from .stream import Stream

__all__ = [
    "Alternative",
    "Dtmf",
    "Endpointing",
    "EscutaError",
    "Event",
    "Final",
    "KeyPress",
    "Options",
    "Partial",
    "Recognizer",
    "SpeechStart",
    "Stream",
    "Word",
]

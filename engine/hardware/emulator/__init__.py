"""The datapath at register level. Each module here has a twin of the same name in `rtl`."""

from .board import Decision, Emulator
from .datapath import load_memories
from .microphone import Decimator

__all__ = ["Decimator", "Decision", "Emulator", "load_memories"]

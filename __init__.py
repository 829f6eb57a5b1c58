"""Real-time speech recognition for commands, menus and orders."""

from . import former_names

__version__ = "0.1.0"

former_names.install()

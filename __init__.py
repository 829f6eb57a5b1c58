"""Real-time speech recognition for commands, menus and orders."""

__version__ = "0.1.0"

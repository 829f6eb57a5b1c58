"""The error that a user can fix."""


class EscutaError(ValueError):
    """Bad input. The message is one line that names the cause and, where there is one, the fix."""


NO_HARDWARE = (
    "hardware mode takes English phrases with --model en, or a word model with a hardware part: "
    "give --phrases, use --model commands, or make one with `escuta enroll --hardware`"
)

"""The error that a user can fix."""


class EscutaError(ValueError):
    """Bad input. The message is one line that names the cause and, where there is one, the fix."""


NO_HARDWARE = (
    "this model cannot run in hardware mode, which takes word models with a hardware part: "
    "use --model commands, or make one with `escuta enroll --hardware`"
)

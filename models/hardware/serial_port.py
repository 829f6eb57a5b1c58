"""A board's results, from the serial port that its UART reaches."""

import time
from collections.abc import Callable, Iterator

from ...engine.errors import EscutaError
from ...engine.events import Final
from ...engine.hardware import design
from ...engine.hardware.decoder import HardwareTask
from ...engine.hardware.emulator.board import format_of
from ...engine.hardware.message import MAX_BYTES
from .extra import require

BAUD = 115_200  # at the default clock; the circuit counts cycles for each bit


def listen(task: HardwareTask, port: str, notify: Callable[[str], None]) -> Iterator[Final]:
    """A final's times are when it arrived, in seconds since the port was opened."""
    require("serial")
    import serial

    form, message = format_of(task.memories), bytearray()
    baud = round(BAUD * task.clock_hz / design.DEFAULT_CLOCK_HZ)
    try:
        with serial.Serial(port, baud) as line:
            notify(f"listening on {port}; stop with Ctrl-C")
            opened = time.monotonic()
            while byte := line.read(1):
                message = message[-MAX_BYTES:] + byte
                if byte[0] & design.ENDS_MESSAGE:
                    now = round(time.monotonic() - opened, 3)
                    try:
                        yield task.reader.final(form.read(bytes(message)), now, now)
                    except EscutaError as error:
                        notify(str(error))
                    message.clear()
    except (serial.SerialException, ValueError) as error:  # the second is a rate that the port lacks
        raise EscutaError(f"cannot read {port} ({error}); check the cable and the port's name") from None

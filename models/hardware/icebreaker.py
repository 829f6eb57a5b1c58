"""The iCEBreaker board: its pins, its flash, and how to wire and program it."""

from ...engine.hardware import design

PINS = {
    "clk": 35,
    "reset_n": 10,  # the user button
    "tx": 9,  # to the USB bridge's second port
    "ready_n": 37,  # the green LED
    "overrun_n": 11,  # the red one
    "mic_clock": 4,  # PMOD 1A, pins 1 to 3
    "mic_select": 2,
    "mic_data": 47,
    "flash_clock": 15,
    "flash_select_n": 16,
    "to_flash": 14,
    "from_flash": 17,
    "flash_protect_n": 12,
    "flash_hold_n": 13,
}
CONSTRAINTS = "".join(f"set_io {name} {pin}\n" for name, pin in PINS.items())
_I2S = """\
Wire an I2S microphone, such as an INMP441, to PMOD 1A:

  microphone   PMOD 1A
  SCK          1
  WS           2
  SD           3
  GND and L/R  5
  VDD          6 (3.3 V)
"""
_PDM = """\
Wire a PDM microphone that takes a 3 MHz clock to PMOD 1A. Tie its select pin so that its data is valid as
the clock rises, which for most is to GND:

  microphone   PMOD 1A
  CLK          1
  DATA         3
  GND          5
  VDD          6 (3.3 V)
"""
_FLASHING = """
From the folder of flash.bin, write the bitstream and the model to the board's flash:

  iceprog flash.bin

The green LED lights when the board is listening. Print what it hears from its second serial port,
with the same --model, --grammar or --phrases as you gave here:

  escuta hardware listen /dev/ttyUSB1 ...

This design has been simulated. No physical board was run.
"""


def instructions(is_pdm: bool) -> str:
    return (_PDM if is_pdm else _I2S) + _FLASHING


def flash_image(bitstream: bytes, model: bytes) -> bytes:
    """Between them it is as erased flash is."""
    return bitstream.ljust(design.FLASH_OFFSET, b"\xff") + model

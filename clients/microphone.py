"""Live audio from a microphone, through PortAudio."""

import queue
from collections.abc import Callable, Iterator
from typing import Any, Self

from ..engine.audio.channels import ChannelMixer
from ..engine.errors import EscutaError
from ..engine.jit.arrays import Floats

_PREFERRED_RATE = 16000
_BLOCK_SECONDS = 0.05
_BACKLOG_SECONDS = 120.0
_STALL_SECONDS = 3.0
_ZEROS_SECONDS = 3.0

_NO_PORTAUDIO = (
    "the microphone needs PortAudio; install it with 'sudo apt install libportaudio2' (Debian, Ubuntu), "
    "'sudo dnf install portaudio' (Fedora) or 'brew install portaudio' (macOS)"
)
_ONLY_ZEROS = (
    "the microphone gives only zeros; unmute it, give this terminal permission to use it in the system's "
    "privacy settings, or choose another with --device"
)
_TOO_SLOW = "some audio was lost because the computer is not keeping up"


def _sounddevice() -> Any:
    try:
        import sounddevice
    except OSError:
        raise EscutaError(_NO_PORTAUDIO) from None
    return sounddevice


def input_devices() -> dict[int, str]:
    """The name of each device that can record, by its number."""
    devices = enumerate(_sounddevice().query_devices())
    return {number: device["name"] for number, device in devices if device["max_input_channels"]}


class Microphone:
    """Enter it to record; iterate for blocks of mono samples, shape (n,), at `sample_rate`.

    `device` is a number or part of a name. `warn` hears, once each, of troubles that do not stop recording.
    """

    def __init__(self, device: str | None, warn: Callable[[str], None]) -> None:
        self.sample_rate = _PREFERRED_RATE
        self.name = ""
        self._device = int(device) if device and device.isdecimal() else device
        self._warn = warn
        self._warned: set[str] = set()
        self._blocks: queue.Queue[Floats] = queue.Queue(round(_BACKLOG_SECONDS / _BLOCK_SECONDS))
        self._lost_audio = False
        self._stopping = False
        self._zeros_seconds: float | None = 0.0  # None once there has been sound
        self._stream: Any = None

    def __enter__(self) -> Self:
        sounddevice = _sounddevice()
        try:
            device = sounddevice.query_devices(self._device, "input")
        except (ValueError, OverflowError, sounddevice.PortAudioError):
            known = ", ".join(f"{number} ({name})" for number, name in input_devices().items())
            wanted = "default microphone" if self._device is None else f"single microphone {self._device!r}"
            fix = f"give --device one of: {known}" if known else "plug one in"
            raise EscutaError(f"there is no {wanted}; {fix}") from None
        self.name = device["name"]
        # Two channels where there are two: an audio interface's microphone may be on either.
        layouts = dict.fromkeys((min(2, device["max_input_channels"]), 1, device["max_input_channels"]))
        failure = None
        for rate in dict.fromkeys((_PREFERRED_RATE, round(device["default_samplerate"]), 48000)):
            for channels in layouts:
                try:
                    self._start(sounddevice, rate, channels)
                    return self
                except sounddevice.PortAudioError as error:
                    failure = error
                    self.__exit__()
        raise EscutaError(f"cannot open {self.name} ({failure}); close what is using it, or choose another")

    def _start(self, sounddevice: Any, rate: int, channels: int) -> None:
        self.sample_rate = rate
        self._mixer = ChannelMixer(channels)
        self._stream = sounddevice.InputStream(
            samplerate=rate,
            blocksize=round(rate * _BLOCK_SECONDS),
            device=self._device,
            channels=channels,
            dtype="float32",
            callback=self._take,
        )
        self._stream.start()

    def __exit__(self, *_: object) -> None:
        if self._stream is not None:
            self._stream.close(ignore_errors=True)
            self._stream = None

    def stop(self) -> None:
        """End iteration after what has been recorded. Safe in a signal handler or another thread."""
        self._stopping = True

    def _take(self, frames: Floats, _count: int, _time: object, status: Any) -> None:
        """Runs on PortAudio's thread, so it never waits."""
        self._lost_audio |= bool(status.input_overflow) or self._blocks.full()
        if not self._stopping and not self._blocks.full():
            self._blocks.put_nowait(frames.copy())

    def __iter__(self) -> Iterator[Floats]:
        waited = 0.0
        while True:
            try:
                frames = self._blocks.get(timeout=2 * _BLOCK_SECONDS)
            except queue.Empty:
                waited += 2 * _BLOCK_SECONDS
                if self._stopping:
                    return
                if waited >= _STALL_SECONDS:
                    raise EscutaError(
                        f"{self.name} stopped giving audio; check that it is plugged in"
                    ) from None
                continue
            waited = 0.0
            self._watch(frames)
            yield self._mixer.mix(frames)

    def _watch(self, frames: Floats) -> None:
        if self._zeros_seconds is not None:
            self._zeros_seconds = (
                None if frames.any() else self._zeros_seconds + len(frames) / self.sample_rate
            )
        troubles = {_ONLY_ZEROS: (self._zeros_seconds or 0) >= _ZEROS_SECONDS, _TOO_SLOW: self._lost_audio}
        for trouble, present in troubles.items():
            if present and trouble not in self._warned:
                self._warned.add(trouble)
                self._warn(trouble)

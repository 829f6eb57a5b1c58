"""`escuta listen`: the microphone, live, recognised here or by a server."""

import json
import shutil
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Annotated, Any, Literal

import typer

from ...engine import EscutaError, Event, Final, Partial
from ...models.evaluation.results import final_json
from ..microphone import Microphone, input_devices
from .messages import complain, print_table, printable
from .recognition import Recognition, recognition_options

app = typer.Typer()


@app.command()
@recognition_options(without=("word_count",))
def listen(
    recognition: Recognition,
    url: Annotated[
        str | None, typer.Option("--url", metavar="URL", help="Use this server, such as ws://localhost:2700.")
    ] = None,
    api_key: Annotated[
        str | None, typer.Option(metavar="KEY", envvar="ESCUTA_API_KEY", help="The server's key.")
    ] = None,
    device: Annotated[str | None, typer.Option(metavar="D", help="A number, or part of a name.")] = None,
    list_devices: Annotated[bool, typer.Option("--list-devices", help="List the microphones.")] = False,
    output_format: Annotated[
        Literal["text", "jsonl"], typer.Option("--format", help="A line an utterance.")
    ] = "text",
    once: Annotated[bool, typer.Option("--once", help="Stop after the first words recognised.")] = False,
) -> None:
    """Recognise the microphone, live, until Ctrl-C."""
    devices = input_devices()  # first, so that a missing PortAudio is told before any compiling
    if not devices:
        raise EscutaError("there is no microphone; plug one in, or try 'escuta transcribe --sample'")
    if list_devices:
        print_table((str(number), name) for number, name in devices.items())
        return
    settings = recognition.remote_settings() if url else {}
    recognizer = None if url else recognition.recognizer()
    if recognizer:
        recognizer.warm_up()
    screen = _Screen(output_format, once)
    with ExitStack() as stack:
        microphone = stack.enter_context(Microphone(device, screen.tell))
        if recognizer:
            stream: Any = recognizer.stream(microphone.sample_rate)
        else:
            from .. import connect

            remote = connect(str(url), api_key=api_key, sample_rate=microphone.sample_rate, **settings)
            stream = stack.enter_context(remote)
        stack.enter_context(_stopping_on_signals(microphone))
        stack.callback(screen.draw_partial, "")
        screen.tell(f"listening to {microphone.name}; Ctrl-C stops")
        _relay(microphone, stream, screen)


class _Screen:
    """Finals go to stdout. Partials are rewritten in place on stderr, if that is a terminal."""

    def __init__(self, output_format: str, once: bool) -> None:
        self._as_json = output_format == "jsonl"
        self._once = once
        self.done = False

    def show(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Partial | Final):
                self.draw_partial(event.text if isinstance(event, Partial) else "")
            if isinstance(event, Final) and event.text and not self.done:
                as_json = json.dumps(final_json(event), ensure_ascii=False)
                print(as_json if self._as_json else printable(event.text), flush=True)
                self.done = self._once

    def tell(self, message: str) -> None:
        self.draw_partial("")
        complain(message)

    def draw_partial(self, text: str) -> None:
        if sys.stderr.isatty():
            room = max(shutil.get_terminal_size().columns - 1, 1)  # a wrapped line could not be rewritten
            print(f"\r\x1b[K{printable(text)[-room:]}", end="", file=sys.stderr, flush=True)


def _relay(microphone: Microphone, stream: Any, screen: _Screen) -> None:
    blocks = iter(microphone)
    while not screen.done:
        try:
            block = next(blocks)
        except StopIteration:
            return screen.show(stream.finish())
        except EscutaError:
            screen.show(stream.finish())  # the words so far outlive the microphone
            raise
        screen.show(stream.feed(block))


@contextmanager
def _stopping_on_signals(microphone: Microphone) -> Iterator[None]:
    """The first Ctrl-C or SIGTERM lets the open utterance finish; a second acts as usual."""

    def restore() -> None:
        for number, handler in previous.items():
            signal.signal(number, handler)

    def stop(*_: object) -> None:
        restore()
        microphone.stop()

    previous = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        restore()

"""The `escuta` program: finds the command, runs it, and turns a mistake into one line and an exit status."""

import contextlib
import difflib
import gc
import importlib
import os
import sys
from collections.abc import Sequence
from typing import Any

from ... import __version__
from .messages import INPUT_FAILED, INTERRUPTED, WRONG_USAGE, UsageError, complain, showing_logs

# A command's module is imported only when it runs, so that none waits for another's libraries.
COMMANDS = {
    "transcribe": ("transcribe", "Turn audio files into text, JSON or subtitles."),
    "listen": ("listen", "Recognise the microphone, live."),
    "serve": ("serve", "Run the recognition service."),
    "review": ("review", "Hear, label and replay recorded calls, to tune a line."),
    "eval": ("eval", "Measure accuracy and speed on a manifest."),
    "load": ("load", "Measure a server under many live streams."),
    "info": ("info", "Describe a model."),
    "grammar": ("grammar", "Check a grammar, sample it, or parse typed sentences."),
    "enroll": ("enroll", "Teach it your own words from a few recordings."),
    "train": ("train", "Train an acoustic model."),
    "adapt": ("adapt", "Fine-tune a model on your own recordings."),
    "label": ("label", "Transcribe unlabelled audio with a larger model, for training."),
    "prune": ("prune", "Make a model smaller."),
    "lm": ("lm", "Build a language model from text."),
    "import": ("import_corpus", "Make a manifest from a LibriSpeech, Common Voice or Kaldi folder."),
    "hardware": ("hardware", "Report on, trace and export the FPGA datapath."),
}
_ONE_THREAD_A_JOB = ("transcribe", "listen", "eval", "serve", "review", "load", "prune")
_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def main() -> None:
    if sys.argv[1:2] and sys.argv[1] in _ONE_THREAD_A_JOB:
        os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))  # read once, when numpy is imported
        gc.set_threshold(200_000)  # start-up makes many objects and little garbage
    _write_utf8_to_pipes()
    try:
        status = run(sys.argv[1:])
        sys.stdout.flush()
    except KeyboardInterrupt:
        status = INTERRUPTED
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            complain(f"cannot write the results: {error.strerror}")
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python flushes again at exit
        status = INPUT_FAILED
    gc.freeze()  # spares the collection at exit, which would walk all of numba
    sys.exit(status)


def run(arguments: Sequence[str]) -> int:
    """Run a command line, without the program's name, and return the exit status."""
    name, *rest = arguments or [""]
    if name == "help" and rest:
        name = rest[0]
        rest = [*rest[1:], "--help"]
    if name in COMMANDS:
        with contextlib.nullcontext() if name == "serve" else showing_logs():  # a server has its own logs
            return _run_command(name, rest)
    if name == "--version":
        print("escuta", __version__)
        return 0
    if name in ("--help", "-h", "help", ""):
        print(_overview(), file=sys.stdout if name else sys.stderr)
        return 0 if name else WRONG_USAGE
    near = difflib.get_close_matches(name, COMMANDS, 1)
    complain(f"no command {name!r}; " + (f"did you mean {near[0]!r}?" if near else "see 'escuta --help'"))
    return WRONG_USAGE


def _overview() -> str:
    rows = "".join(f"  {name:<12}{summary}\n" for name, (_, summary) in COMMANDS.items())
    return (
        "Usage: escuta COMMAND [OPTIONS]\n\nReal-time speech recognition for commands, menus and orders.\n\n"
        f"Commands:\n{rows}\n'escuta COMMAND --help' lists a command's options; --version prints the version."
    )


def load_command(name: str) -> Any:
    import typer

    command = typer.main.get_command(importlib.import_module(f".{COMMANDS[name][0]}", __package__).app)
    command.params = [param for param in command.params if not str(param.name).endswith("_completion")]
    for part in (command, *getattr(command, "commands", {}).values()):
        for param in part.params:
            if getattr(param, "is_flag", False):
                param.metavar = ""  # or the help shows <bool>, as if a value were due
    return command


def _run_command(name: str, arguments: list[str]) -> int:
    import typer

    from ...engine.errors import EscutaError

    command = load_command(name)
    if not {"--help", "-h"} & set(arguments):
        from .compile_notice import announce_compilation

        announce_compilation()
    try:
        status = command.main(
            arguments, f"escuta {name}", standalone_mode=False, help_option_names=["--help", "-h"]
        )
    except typer.TyperException as error:
        if message := error.format_message():  # empty when the help was shown instead
            hint = f" (see 'escuta {name} --help')" if error.exit_code == WRONG_USAGE else ""
            complain(message.rstrip(".") + hint)
        return error.exit_code
    except typer.Abort:
        return INTERRUPTED
    except UsageError as error:
        complain(str(error))
        return WRONG_USAGE
    except EscutaError as error:
        complain(str(error))
        return INPUT_FAILED
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error))
        return INPUT_FAILED
    return status if isinstance(status, int) else 0


def _write_utf8_to_pipes() -> None:
    """Subtitles and JSON are UTF-8 whatever the locale, and no file name can stop a result being printed."""
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")

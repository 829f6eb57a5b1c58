"""The recognizer's header fields (RFC 6787, 9.4), and the options that they stand for."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

from ....engine.options import KEYS, MAX_ALTERNATIVES, MAX_TIMER_SECONDS
from ...grammars.options import ClientOptions
from .message import MAX_HEAD_BYTES, RequestError, Status

NO_INPUT_SECONDS = 5.0  # unless the operator has set `no_input`
MAX_CALL_ID_CHARACTERS = 200
_VENDOR = "Vendor-Specific-Parameters"
_SENSITIVE = {"sensitive": ("true",), "swirec.secure_context": ("suppress", "encrypt")}  # ours, and Nuance's


def _milliseconds(text: str) -> float:
    if not re.fullmatch("[0-9]{1,19}", text):
        raise ValueError
    return min(int(text) / 1000, MAX_TIMER_SECONDS)


def _fraction(text: str) -> float:
    if not 0 <= float(text) <= 1:
        raise ValueError
    return float(text)


def _count(text: str) -> int:
    if int(text) < 1:
        raise ValueError
    return min(int(text), MAX_ALTERNATIVES)


def _pairs(text: str) -> dict[str, str]:
    pairs = (pair.partition("=") for pair in re.findall(r'(?:[^;"]|"[^"]*")+', text))
    return {name.strip(): value.strip() for name, _, value in pairs if name.strip()}


def _vendor_parameters(text: str) -> dict[str, str]:
    if len(text) > MAX_HEAD_BYTES:  # they add up over a call
        raise ValueError
    return _pairs(text)


def _one_of(values: Mapping[str, Any]) -> Callable[[str], Any]:
    return lambda text: values[text.lower()]


_boolean = _one_of({"true": True, "false": False})

# Each field's reader and default. A default of None is the server's own option.
_FIELDS: dict[str, tuple[Callable[[str], Any], str | None]] = {
    "Confidence-Threshold": (_fraction, None),
    "Sensitivity-Level": (_fraction, None),
    "N-Best-List-Length": (_count, "1"),
    "No-Input-Timeout": (_milliseconds, None),
    "Recognition-Timeout": (_milliseconds, None),
    "Speech-Complete-Timeout": (_milliseconds, None),
    "Speech-Incomplete-Timeout": (_milliseconds, None),
    "DTMF-Interdigit-Timeout": (_milliseconds, "5000"),
    "DTMF-Term-Timeout": (_milliseconds, "10000"),
    "DTMF-Term-Char": (_one_of({key.lower(): key for key in ("", *KEYS)}), ""),
    "DTMF-Buffer-Time": (_milliseconds, "0"),
    "Clear-DTMF-Buffer": (_boolean, "false"),
    "Start-Input-Timers": (_boolean, "true"),
    "Cancel-If-Queue": (_boolean, "false"),
    "Speech-Language": (str, None),
    "Recognition-Mode": (_one_of({"normal": "normal", "hotword": "hotword"}), "normal"),
    "Hotword-Min-Duration": (_milliseconds, "0"),
    "Hotword-Max-Duration": (_milliseconds, "0"),
    "Save-Waveform": (_boolean, "false"),
    "Fetch-Timeout": (_milliseconds, "10000"),
    "Logging-Tag": (str, ""),
    _VENDOR: (_vendor_parameters, ""),
    # Platforms send these as a matter of course. They are kept, and have no effect.
    "Speed-Vs-Accuracy": (_fraction, "0.5"),
    "Early-No-Match": (_boolean, "false"),
    "Set-Cookie": (str, ""),
    "Set-Cookie2": (str, ""),
    "New-Audio-Channel": (_boolean, "false"),
    **dict.fromkeys(
        ("Cache-Control", "Media-Type", "Accept-Charset"),
        (str, ""),
    ),
}
_NAMES = {name.lower(): name for name in _FIELDS}
_OF_THE_MESSAGE = ("channel-identifier", "content-length")


class Parameters:
    """The values that a client has set, as it wrote them. Index it by a field's name for the parsed value."""

    def __init__(self, texts: Mapping[str, str] | None = None) -> None:
        self._texts = dict(texts or {})

    def __getitem__(self, name: str) -> Any:
        read, default = _FIELDS[name]
        text = self._texts.get(name, default)
        return None if text is None else read(text)

    def updated(self, headers: Mapping[str, str]) -> "Parameters":
        """These with the fields among a request's `headers` in their place."""
        updated = Parameters(self._texts | {_NAMES[n]: text for n, text in headers.items() if n in _NAMES})
        if _VENDOR in self._texts:  # each of them is a parameter of its own
            merged = self[_VENDOR] | _pairs(updated._texts[_VENDOR])
            updated._texts[_VENDOR] = ";".join(f"{name}={value}" for name, value in merged.items())
        illegal = {}
        for name, text in updated._texts.items():
            try:
                updated[name]
            except (ValueError, KeyError):
                illegal[name] = text
        if illegal:
            raise RequestError(
                Status.ILLEGAL_VALUE, f"illegal value of {', '.join(illegal)}", headers=illegal
            )
        return updated

    def report(
        self, asked: Mapping[str, str], in_force: ClientOptions, threshold: float, language: str
    ) -> dict[str, str]:
        """The answer to GET-PARAMS: the fields among `asked`, or all of them."""
        seconds = {
            "No-Input-Timeout": in_force.no_input,
            "Recognition-Timeout": in_force.endpointing.max_utterance,
            "Speech-Complete-Timeout": in_force.endpointing.complete,
            "Speech-Incomplete-Timeout": in_force.endpointing.incomplete,
        }
        texts = {name: default or "" for name, (_, default) in _FIELDS.items()}
        texts |= {name: str(round(1000 * value)) for name, value in seconds.items()}
        texts["Confidence-Threshold"] = f"{threshold:.2f}"
        texts["Sensitivity-Level"] = f"{in_force.sensitivity:.2f}"
        texts["Speech-Language"] = language
        texts |= self._texts
        names = [_NAMES[name] for name in asked if name in _NAMES]
        return {name: texts[name] for name in names or filter(texts.get, texts)}

    def options(self, defaults: ClientOptions) -> dict[str, Any]:
        """A stream's options, but for the model and the grammars. Times are brought within its limits."""
        incomplete = _within(self["Speech-Incomplete-Timeout"], 0.05, 60)
        endpointing = {
            "complete": _within(self["Speech-Complete-Timeout"], 0.05, 60),
            "extendable": incomplete,  # 9.4.16 covers a whole sentence that could go on, too
            "incomplete": incomplete,
            "max_utterance": _within(self["Recognition-Timeout"] or None, 1, 60),
        }
        no_input = (self["No-Input-Timeout"], defaults.no_input, NO_INPUT_SECONDS)
        vendor = {name.lower(): value.strip('"').lower() for name, value in self[_VENDOR].items()}
        options = {
            "call_id": self["Logging-Tag"][:MAX_CALL_ID_CHARACTERS] or None,
            "sensitive": any(vendor.get(name) in values for name, values in _SENSITIVE.items()) or None,
            "second_pass": {"true": True, "false": False}.get(vendor.get("second_pass", "")),
            "reject_threshold": self["Confidence-Threshold"],
            "sensitivity": self["Sensitivity-Level"],
            "alternatives": self["N-Best-List-Length"],
            "partials": False,
            "events": ["speech_start", "dtmf"],
            # Platforms that run this timer themselves send 0.
            "no_input": next(seconds for seconds in no_input if seconds is not None) or MAX_TIMER_SECONDS,
            "endpointing": {name: value for name, value in endpointing.items() if value is not None},
            "dtmf": {
                "interdigit": _within(self["DTMF-Interdigit-Timeout"], 0.05, math.inf),
                "terminator": self["DTMF-Term-Char"],
                "term_timeout": self["DTMF-Term-Timeout"],
            },
        }
        return {name: value for name, value in options.items() if value is not None}


def require_known(headers: Mapping[str, str]) -> None:
    """SET-PARAMS and GET-PARAMS refuse fields that they do not know (6.1); other methods pass over them."""
    unknown = {name: text for name, text in headers.items() if name not in (*_NAMES, *_OF_THE_MESSAGE)}
    if unknown:
        raise RequestError(
            Status.UNSUPPORTED_HEADER, f"no such parameter: {', '.join(unknown)}", headers=unknown
        )


def _within(seconds: float | None, low: float, high: float) -> float | None:
    return None if seconds is None else min(max(seconds, low), high)

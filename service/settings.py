"""The server's settings. Each field is a flag of `escuta serve` and an ESCUTA_ environment variable."""

import ipaddress
import json
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, IPvAnyNetwork, ValidationError, model_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from ..engine.errors import EscutaError

MEGABYTE = 1 << 20
IDLE_CALL_SECONDS = 3600


def _split_commas(value: Any) -> Any:
    items = [value] if isinstance(value, str) else value
    return [part.strip() for item in items for part in item.split(",") if part.strip()]


def _read_json(value: Any) -> Any:
    return json.loads(value) if isinstance(value, str) else value


Names = Annotated[list[str], NoDecode, BeforeValidator(_split_commas)]
Networks = Annotated[list[IPvAnyNetwork], NoDecode, BeforeValidator(_split_commas)]
JsonObject = Annotated[dict[str, Any], NoDecode, BeforeValidator(_read_json)]


def _setting(default: Any, text: str, **limits: Any) -> Any:
    return Field(default, description=text, **limits)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="ESCUTA_", env_ignore_empty=True, frozen=True, allow_inf_nan=False
    )

    host: str = _setting("127.0.0.1", "The address to listen on; 0.0.0.0 is all of them.", min_length=1)
    port: int = _setting(2700, "The HTTP and websocket port; 0 takes a free one.", ge=0, le=65535)
    wyoming_port: int | None = _setting(None, "Also serve Wyoming on this port.", ge=0, le=65535)
    sip_port: int | None = _setting(None, "Also serve MRCPv2, with SIP on this port.", ge=0, le=65535)
    mrcp_port: int | None = _setting(
        None, "MRCPv2's own port; further workers take the next.", ge=0, le=65535
    )
    rtp_ports: str = _setting("20000-29999", "The UDP ports for MRCPv2's audio; a call takes an even one.")
    sip_address: str | None = _setting(None, "This server's IP address as MRCPv2 clients see it, behind NAT.")
    workers: int = _setting(1, "Processes; each uses about one core.", ge=1, le=256)

    model: Names = _setting([], "A shipped name, a folder or NAME=FOLDER. The first is the default.")
    lm: Names = _setting([], "A language model that clients may name: FILE or NAME=FILE.")
    grammar: Path | None = _setting(None, "A grammar for clients that send none.")
    grammars: Path | None = _setting(None, "A folder of grammars that clients may ask for by name.")
    defaults: JsonObject = _setting({}, "Options of a stream, as JSON, for clients that send none.")
    second_pass: str | None = _setting(
        None, "Also ask a large model: large, a Hugging Face name or a folder."
    )
    second_pass_wait: float = _setting(
        1, "Seconds that a live final may wait for it, and 0.1 more a second of speech.", ge=0, le=600
    )
    vosk_bag_of_words: bool = _setting(False, "Take a phrase_list's words in any order, as Vosk does.")

    home_assistant: str | None = _setting(None, "Read names and areas from it: http://host:8123.")
    home_assistant_token: str | None = _setting(None, "Its long-lived access token.", repr=False)
    home_assistant_refresh: float = _setting(60, "Seconds between readings.", ge=1, le=86_400)

    api_key: Names = _setting([], "A key that clients must present.", repr=False)
    allow_origin: Names = _setting([], "Another web site that may use the server: https://host[:port].")
    wyoming_allow: Networks = _setting([], "An address or network that may use Wyoming, which has no keys.")
    sip_allow: Networks = _setting([], "An address or network that may use MRCPv2, which has no keys.")
    grammar_urls: Names = _setting([], "An http address under which MRCPv2 clients may name grammars.")
    tls_cert: Path | None = _setting(None, "A PEM certificate chain; turns TLS on.")
    tls_key: Path | None = _setting(None, "Its PEM private key, if that is a separate file.")

    max_streams: int = _setting(1000, "Open streams and uploads, for each worker.", ge=1, le=100_000)
    max_message_mb: float = _setting(4, "The largest websocket or Wyoming message.", ge=0.01, le=256)
    max_upload_mb: float = _setting(200, "The largest upload.", gt=0, le=1 << 20)
    max_upload_seconds: float = _setting(4 * 3600, "The most audio in one upload.", gt=0)
    max_stream_seconds: float = _setting(24 * 3600, "The most audio in one stream.", gt=0)
    max_active: int = _setting(20_000, "The largest max_active that a client may ask for.", ge=10)
    idle_seconds: float = _setting(60, "How long a client may neither send nor read.", gt=0)
    drain_seconds: float = _setting(15, "How long streams may go on after SIGTERM.", ge=0)
    compile_seconds: float = _setting(20, "How long a client's grammar may take to compile.", gt=0, le=3600)
    cache_grammars: int = _setting(256, "How many compiled grammars are kept.", ge=1)
    cache_mb: float = _setting(512, "The most memory for them, those in use included.", gt=0)

    log_format: Literal["auto", "json", "text"] = _setting("auto", "auto is text on a terminal, else JSON.")
    log_level: Literal["info", "warning", "error"] = _setting("info", "info has a line for each stream.")
    log_transcripts: bool = _setting(False, "Log each final's words, and errors that may quote a client.")

    record: Path | None = _setting(None, "Keep each utterance's audio and final here, for escuta review.")
    record_days: float = _setting(7, "Days after which a recording is deleted.", gt=0, le=36_500)
    record_mb: float = _setting(2000, "The most room for recordings; the oldest go first.", gt=0, le=1 << 30)

    @property
    def max_message_bytes(self) -> int:
        return int(self.max_message_mb * MEGABYTE)

    @property
    def compile_seconds_a_character(self) -> float:
        """Unless the operator set the limit, it grows with a grammar of over a million characters."""
        return 0.0 if "compile_seconds" in self.model_fields_set else self.compile_seconds / 1e6

    @property
    def idle_call_seconds(self) -> float:
        """The idle limit for a telephone platform, which sends nothing between its questions."""
        return self.idle_seconds if "idle_seconds" in self.model_fields_set else IDLE_CALL_SECONDS

    @property
    def rtp_port_range(self) -> range:
        ends = re.fullmatch(r"([0-9]{1,5})-([0-9]{1,5})", self.rtp_ports)
        first, last = map(int, ends.groups()) if ends else (0, 0)
        if not 0 < first + first % 2 <= last < 1 << 16:
            raise ValueError(f"--rtp-ports is {self.rtp_ports!r}; give a range such as 20000-29999")
        return range(first + first % 2, last + 1, 2)

    @model_validator(mode="after")
    def _check_mrcp(self) -> Self:
        _ = self.rtp_port_range
        if self.sip_port is None and self.mrcp_port is not None:
            raise ValueError("--mrcp-port needs --sip-port")
        if (self.mrcp_port or 0) + self.workers > 1 << 16:
            raise ValueError("--mrcp-port leaves too few ports above it for the workers")
        if self.api_key and self.sip_port is not None and not self.sip_allow:
            raise ValueError(
                "SIP clients cannot send an API key; name the trusted ones with --sip-allow ADDRESS"
            )
        if self.sip_address:
            try:
                ipaddress.ip_address(self.sip_address)
            except ValueError:
                raise ValueError(f"--sip-address is {self.sip_address!r}; give an IP address") from None
        for prefix in self.grammar_urls:
            if not re.fullmatch(r"https?://([\w.-]+|\[[0-9a-fA-F:]+\])(:[0-9]{1,5})?(/[^\s?#]*)?", prefix):
                raise ValueError(f"--grammar-urls has {prefix!r}; write it as https://host/folder/")
        return self

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.tls_key and not self.tls_cert:
            raise ValueError("--tls-key needs --tls-cert")
        if self.api_key and self.wyoming_port is not None and not self.wyoming_allow:
            raise ValueError(
                "Wyoming clients cannot send an API key; name the trusted ones with --wyoming-allow ADDRESS"
            )
        if self.home_assistant and not re.fullmatch(r"(?:http|ws)s?://[^\s@?#]+", self.home_assistant):
            raise ValueError("write --home-assistant as http://host:8123 or https://host, with no password")
        if self.home_assistant and not self.home_assistant_token:
            raise ValueError("--home-assistant needs a token, in ESCUTA_HOME_ASSISTANT_TOKEN")
        for origin in self.allow_origin:
            if origin != "*" and "://" not in origin:
                raise ValueError(
                    f"--allow-origin is {origin!r}; write it as https://host or https://host:port"
                )
        return self


def read_settings(**flags: Any) -> Settings:
    """Flags that are not None, over the environment, over the defaults."""
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        fault = error.errors()[0]
        reason = fault["msg"].removeprefix("Value error, ")
        if not fault["loc"]:
            raise EscutaError(reason) from None
        name = str(fault["loc"][0])
        source = f"ESCUTA_{name.upper()}" if flags.get(name) is None else f"--{name.replace('_', '-')}"
        raise EscutaError(f"{source} is {fault['input']!r}: {reason}") from None

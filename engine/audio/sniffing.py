"""Telling a file's format from its first bytes."""

import re

_CONTAINERS = {
    "Ogg": rb"OggS\0",
    "WebM": rb"\x1a\x45\xdf\xa3",
    "FLAC": rb"fLaC",
    "MP3": rb"ID3[\2-\4]\0",
    "MP4": rb"....ftyp",
    "AIFF": rb"FORM....AIF",
    "AU": rb"\.snd\0\0",
    "CAF": rb"caff\0",
    "AMR": rb"#!AMR",
    "SPHERE": rb"NIST_1A",
    "Wave64": rb"riff\x2e\x91",
}
_CONTAINER = re.compile(
    b"|".join(b"(?P<%s>%s)" % (name.encode(), magic) for name, magic in _CONTAINERS.items()), re.DOTALL
)


def container_of(head: bytes) -> str | None:
    """The name of the file format, other than WAV, that starts with these 12 bytes."""
    match = _CONTAINER.match(head)
    return match.lastgroup if match else None

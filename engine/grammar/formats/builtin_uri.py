"""A built-in rule's URI as a whole grammar, as VoiceXML and MRCP give it: builtin:grammar/digits?length=4."""

import dataclasses
import re

from ...options import Options
from ..syntax import Context, Document, GrammarError, Place, Reference


def read(text: str, context: Context) -> Document:
    uri, place = "builtin:" + text.strip().partition(":")[2], Place(1, 1)
    if len(uri.split()) > 1:
        raise GrammarError(
            place, "a builtin: URI must be the whole grammar; use JSGF or SRGS to combine rules"
        )
    return Document(
        root=Reference(uri, place, is_whole=True), mode="dtmf" if uri.startswith("builtin:dtmf/") else "voice"
    )


def with_bare_rules(options: Options) -> Options:
    """For a mode that lists every sentence or state, and so has no room for the words around an answer."""

    def bare(text: str) -> str:
        uri = re.fullmatch(r"\s*(builtin:(?:grammar/|speech/)?\w+)(?:\?(\S*))?\s*", text)
        return f"{uri[1]}?{uri[2] or ''};bare=1" if uri else text

    several = options.grammars and {name: bare(text) for name, text in options.grammars.items()}
    return dataclasses.replace(options, grammar=options.grammar and bare(options.grammar), grammars=several)

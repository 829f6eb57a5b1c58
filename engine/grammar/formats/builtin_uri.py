"""A built-in rule's URI as a whole grammar, as VoiceXML and MRCP give it: builtin:grammar/digits?length=4."""

from ..syntax import Context, Document, GrammarError, Place, Reference


def read(text: str, context: Context) -> Document:
    uri, place = "builtin:" + text.strip().partition(":")[2], Place(1, 1)
    if len(uri.split()) > 1:
        raise GrammarError(
            place, "a builtin: URI must be the whole grammar; use JSGF or SRGS to combine rules"
        )
    return Document(root=Reference(uri, place), mode="dtmf" if uri.startswith("builtin:dtmf/") else "voice")

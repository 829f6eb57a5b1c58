"""Parsing XML from clients: nothing is fetched, no entity is expanded, and a fault has its place."""

import io
import re
from xml.sax import ContentHandler, SAXParseException
from xml.sax.xmlreader import InputSource

from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from ..syntax import GrammarError, Place


class XmlHandler(ContentHandler):
    def __init__(self, source: str) -> None:
        super().__init__()
        self._source = source
        # A DOCTYPE may name the W3C's DTD: the parser passes over it, and fetches nothing.
        self._parser = create_parser(forbid_external=False)

    def parse(self, text: str) -> None:
        # The text is already decoded, so the declaration says nothing, and blank lines may precede it.
        text = re.sub(r"\A\s*<\?xml\b[^>]*>", lambda match: re.sub(".", " ", match[0]), text, flags=re.I)
        stream = InputSource()
        stream.setByteStream(io.BytesIO(text.encode(errors="replace")))
        self._parser.setContentHandler(self)
        try:
            self._parser.parse(stream)
        except SAXParseException as error:
            place = Place(error.getLineNumber() or 1, (error.getColumnNumber() or 0) + 1, self._source)
            raise GrammarError(place, f"the XML is not well formed: {error.getMessage()}") from None
        except DefusedXmlException:
            before = text[: text.find("<!ENTITY") + 1].split("\n")
            place = Place(len(before), len(before[-1]), self._source)
            raise GrammarError(place, "XML entities cannot be declared; write their text out") from None

    def place(self) -> Place:
        return Place(
            self._parser.getLineNumber() or 1, (self._parser.getColumnNumber() or 0) + 1, self._source
        )

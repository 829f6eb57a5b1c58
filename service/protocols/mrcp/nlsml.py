"""Results as NLSML (RFC 6787, 6.3.1 and 9.6)."""

import json
import re
from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from ....engine import Alternative

NAMESPACE = "urn:ietf:params:xml:ns:mrcpv2"
OWN_NAMESPACE = "urn:escuta:nlsml"

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_NAME = re.compile(r"(?!(?i:xml))[A-Za-z_À-ÖØ-öø-ÿ][A-Za-z0-9_.À-ÖØ-öø-ÿ-]*")


def matches(hypotheses: Sequence[Alternative], mode: str | None) -> bytes:
    """`mode` is speech or dtmf, or None for typed text."""
    result = Element("result", xmlns=NAMESPACE)
    for hypothesis in hypotheses:
        confidence = f"{hypothesis.confidence:.2f}"
        interpretation = SubElement(result, "interpretation")
        if hypothesis.grammar:
            interpretation.set("grammar", hypothesis.grammar)
            result.attrib.setdefault("grammar", hypothesis.grammar)
        interpretation.set("confidence", confidence)
        meaning = (hypothesis.slots or hypothesis.text) if hypothesis.value is None else hypothesis.value
        instance = SubElement(interpretation, "instance")
        if hypothesis.intent:
            instance.attrib |= {"xmlns:escuta": OWN_NAMESPACE, "escuta:intent": hypothesis.intent}
        _fill(instance, meaning)
        attributes = {"mode": mode} if mode else {}
        SubElement(interpretation, "input", attributes, confidence=confidence).text = hypothesis.text
    return _document(result)


def nothing(kind: str, mode: str | None = None) -> bytes:
    """`kind` is nomatch or noinput."""
    result = Element("result", xmlns=NAMESPACE)
    interpretation = SubElement(result, "interpretation")
    SubElement(interpretation, "instance")
    SubElement(SubElement(interpretation, "input", {"mode": mode} if mode else {}), kind)
    return _document(result)


def _fill(element: Element, value: Any) -> None:
    """After SISR 1.0, section 7. A property whose name XML does not allow becomes `<item name="...">`."""
    if isinstance(value, dict):
        for name, part in value.items():
            if name == "_value":
                _fill(element, part)
            elif name == "_attributes" and isinstance(part, dict):
                element.attrib |= {key: _scalar(text) for key, text in part.items() if _NAME.fullmatch(key)}
            else:
                child = Element(name) if _NAME.fullmatch(name) else Element("item", name=name)
                element.append(child)
                _fill(child, part)
    elif isinstance(value, list | tuple):
        element.set("length", str(len(value)))
        for index, part in enumerate(value):
            _fill(SubElement(element, "item", index=str(index)), part)
    else:
        element.text = _scalar(value)


def _scalar(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _document(result: Element) -> bytes:
    text = _NOT_XML.sub("\ufffd", tostring(result, encoding="unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'.encode()

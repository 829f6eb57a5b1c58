"""The grammar format `examples`, and Rasa's training data, read as the same thing."""

import collections
import contextlib
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import yaml

from ..errors import EscutaError
from ..grammar import GrammarError, compile_grammar
from ..grammar.formats import clean
from ..grammar.limits import MAX_CHARACTERS
from ..grammar.lists import check_lists, entries
from ..grammar.syntax import Place, as_slot, shown
from ..languages.language import language_of
from ..languages.normalise import base_language, normalise, readings
from .document import data_of, is_empty, lines_of, pairs_of, parse, place_of, text_of
from .examples import MAX_EXAMPLE_WORDS, MAX_EXAMPLES, MAX_INTENTS, MAX_SLOTS, Example, Examples, Slot, Words
from .wording import request_wording

_MAX_EXAMPLE_CHARACTERS = 20 * MAX_EXAMPLE_WORDS
_MARKUP = re.compile(
    r"\{\{? *(?P<slot>[\w.-]+) *\}\}?"
    r"|\[(?P<said>[^\[\]]+)\](?:\((?P<entity>[^():]+)(?::(?P<value>[^()]*))?\)|(?P<json>\{[^{}]*\}|\[\{.*?\}\]))"
)
_RULE = re.compile(r"(?:builtin:(?:grammar/|speech/)?)?((\w+)(?:\?[\w=;&,.-]*)?)")
_FREE_TEXT = ("dictation", "transcribe")


class _Use(NamedTuple):
    slot: str
    said: Words  # if the example gives the value's words, as Rasa's do


def read_examples(text: str, language: str, lists: Mapping[str, Sequence[Any]] | None = None) -> Examples:
    """`lists` is the option of that name; one of them replaces the file's slot of the same name.

    Raises:
        GrammarError: a fault at a line. A fault of the whole, such as its size, is a plain EscutaError.
    """
    if len(text) > MAX_CHARACTERS:
        raise EscutaError(f"the grammar has {len(text):,} characters; the limit is {MAX_CHARACTERS:,}")
    check_lists(lists or {})
    reader = _Reader(base_language(language), lists or {})
    if root := parse(clean(text)):
        reader.read(root)
    return reader.finish()


@contextlib.contextmanager
def _faults_at(place: Place, slot: str) -> Iterator[None]:
    try:
        yield
    except EscutaError as error:
        cause = getattr(error, "cause", str(error).removeprefix("lists: "))
        raise GrammarError(place, f"slot {shown(slot)}: {cause}") from None


class _Reader:
    def __init__(self, language: str, lists: Mapping[str, Sequence[Any]]) -> None:
        self._language, self._lists = language, lists
        self._sentences: list[tuple[str | None, list[str | _Use], str, Place]] = []
        self._intents: dict[str, Place] = {}
        self._declared: dict[str, tuple[Any, Place]] = {}
        # Rasa's:
        self._entity_of: dict[str, str] = {}  # a slot's, where it has a role
        self._entities = collections.defaultdict[str, dict[str, str | None]](dict)  # text to any value
        self._synonyms: dict[str, str] = {}
        self._warnings: list[GrammarError] = []

    def read(self, root: yaml.Node) -> None:
        parts = pairs_of(root, 'the file must start with "examples:"')
        is_rasa = any(key.lower() == "nlu" for key, _, _ in parts)
        for key, place, node in parts:
            if key.lower() == "examples" and not is_empty(node):
                fault = 'under "examples:", name an intent, as in "pay_bill:", and list its sentences below'
                for intent, at, sentences in pairs_of(node, fault):
                    self._add_intent(intent, at, sentences)
            elif key.lower() == "nlu" and not is_empty(node):
                for block in node.value if isinstance(node, yaml.SequenceNode) else [node]:
                    self._add_rasa(block)
            elif key.lower() == "slots" and not is_empty(node):
                for name, at, values in pairs_of(node, 'under "slots:", write "name: [a value, another]"'):
                    if name in self._declared:
                        raise GrammarError(at, f"the slot {shown(name)} is defined twice")
                    self._declared[name] = data_of(values), at
            elif not is_rasa and key.lower() not in ("examples", "slots", "version", "language"):
                cause = f'{shown(key)} is not "examples" or "slots"; if it is an intent, indent it'
                raise GrammarError(place, cause)

    def _add_rasa(self, block: yaml.Node) -> None:
        fault = 'each item of "nlu:" needs an intent, synonym, lookup or regex, and its examples'
        fields = {key: node for key, _, node in pairs_of(block, fault)}
        kind = next((kind for kind in ("intent", "synonym", "lookup", "regex") if kind in fields), None)
        if kind is None or "examples" not in fields:
            raise GrammarError(place_of(block), fault)
        name, examples = text_of(fields[kind], "a name"), fields["examples"]
        if kind == "intent":
            self._add_intent(name, place_of(block), examples)
        elif kind == "synonym":
            self._synonyms.update((text.lower(), name) for text, _ in lines_of(examples))
        elif kind == "lookup":
            for text, _ in lines_of(examples):
                self._entities[name].setdefault(text)
        else:
            cause = f'the regex {shown(name)} is not used; give its slot a built-in rule under "slots:"'
            self._warnings.append(GrammarError(place_of(block), cause))

    def _add_intent(self, name: str, place: Place, sentences: yaml.Node) -> None:
        if not 0 < len(name) <= 200:
            raise GrammarError(place, "an intent needs a name, of 200 characters at most")
        intent = None if name.lower() == "none" else name
        if intent:
            self._intents.setdefault(intent, place)
        if len(self._intents) > MAX_INTENTS:
            raise GrammarError(place, f"there are more intents than the limit of {MAX_INTENTS}")
        for text, at in lines_of(sentences):
            if len(self._sentences) == MAX_EXAMPLES:
                raise GrammarError(at, f"there are more examples than the limit of {MAX_EXAMPLES:,}")
            parts = self._parts(text[:_MAX_EXAMPLE_CHARACTERS], at)
            if len(text) > _MAX_EXAMPLE_CHARACTERS or len(parts) > MAX_EXAMPLE_WORDS:
                raise GrammarError(at, f"this example is over the limit of {MAX_EXAMPLE_WORDS} words")
            if parts:
                self._sentences.append((intent, parts, text, at))
            else:
                self._warnings.append(GrammarError(at, f"{shown(text)} has no words, and is left out"))

    def _parts(self, text: str, place: Place) -> list[str | _Use]:
        parts: list[str | _Use] = []
        done = 0
        for found in [*_MARKUP.finditer(text), None]:
            plain = text[done : found.start() if found else None]
            if re.search(r"[{}]", plain):
                raise GrammarError(place, "write a slot as {name}, with no spaces in the name")
            if re.search(r"\([^()]*\|", plain):
                raise GrammarError(place, "an example is one sentence; write each alternative as its own")
            parts += normalise(plain, self._language)
            if found:
                parts.append(_Use(found["slot"], ()) if found["slot"] else self._annotated(found, place))
                done = found.end()
        return parts

    def _annotated(self, found: re.Match[str], place: Place) -> _Use:
        fields = {"entity": found["entity"], "value": found["value"]}
        if found["json"]:
            try:
                fields = json.loads(found["json"] if found["json"][0] == "[" else f"[{found['json']}]")[0]
            except (ValueError, RecursionError):
                fields = {}
        if not isinstance(fields.get("entity"), str):
            raise GrammarError(place, 'write an entity as [text](name) or [text]{"entity": "name"}')
        entity, value = fields["entity"].strip(), fields.get("value")
        slot = f"{entity}_{fields['role']}" if fields.get("role") else entity
        self._entity_of[slot] = entity
        if value is not None or found["said"] not in self._entities[entity]:
            self._entities[entity][found["said"]] = value
        return _Use(slot, tuple(normalise(found["said"], self._language)))

    def finish(self) -> Examples:
        filled = {intent for intent, *_ in self._sentences}
        for intent, place in self._intents.items():
            if intent not in filled:
                raise GrammarError(
                    place, f"the intent {shown(intent)} has no examples; add some or remove it"
                )
        if not self._intents:
            raise GrammarError(Place(1, 1), 'there are no intents; list them under "examples:"')
        slots: dict[str, Slot] = {}
        uses = collections.Counter[str]()
        examples: dict[tuple[str | None, Words], Example] = {}
        for intent, parts, text, place in self._sentences:
            words, fillings = list[str](), list[Words]()
            for part in parts:
                if isinstance(part, str):
                    words.append(part)
                    continue
                if part.slot not in slots:
                    if len(slots) == MAX_SLOTS:
                        raise GrammarError(place, f"there are more slots than the limit of {MAX_SLOTS}")
                    slots[part.slot] = self._slot(part.slot, place)
                # Values take turns, or the one chosen would seem to be what the intent is about.
                phrases = slots[part.slot].phrases
                words.append(f"{{{part.slot}}}")
                fillings.append(part.said or phrases[(uses[part.slot] + len(fillings)) % len(phrases)])
                uses[part.slot] += 1
            example = Example(intent, (*words,), (*fillings,), text, place)
            examples.setdefault((intent, example.words + example.said), example)
        for name, (_, place) in self._declared.items():
            if name not in slots and name not in self._entity_of.values():
                cause = f"no example has {{{name[:60]}}}, so that slot is never filled"
                self._warnings.append(GrammarError(place, cause))
        return Examples(self._language, (*examples.values(),), slots, (*self._warnings,))

    def _slot(self, name: str, used_at: Place) -> Slot:
        entity = self._entity_of.get(name, name)
        for key in (name, entity):
            if key in self._lists or key in self._declared:
                values, place = (self._lists[key], used_at) if key in self._lists else self._declared[key]
                with _faults_at(place, name):
                    return self._rule(name, values) if isinstance(values, str) else self._list(name, values)
        if entity in self._entities:
            with _faults_at(used_at, name):
                return self._slot_of(name, self._rasa_values(entity))
        if name in (*request_wording(self._language).typical, *_FREE_TEXT):
            with _faults_at(used_at, name):
                return self._rule(name, name)
        cause = (
            f'the slot {shown(name)} is not defined; add it under "slots:", or give it in the lists option'
        )
        raise GrammarError(used_at, cause)

    def _rasa_values(self, entity: str) -> list[tuple[str, Any]]:
        values = [
            (text, self._synonyms.get(text.lower(), text) if value is None else value)
            for text, value in self._entities[entity].items()
        ]
        named = {str(value).lower() for _, value in values}
        synonyms = [(text, value) for text, value in self._synonyms.items() if value.lower() in named]
        # What is mapped to a value in one example is so in all.
        mapped = [(text, value) for text, value in values if value != text]
        return [*mapped, *values, *synonyms, *((value, value) for _, value in synonyms)]

    def _list(self, name: str, values: Any) -> Slot:
        check_lists({name: values})
        found = entries(values)
        for entry in found:
            if entry.written.startswith("builtin:"):
                raise EscutaError(f"a rule is no item of a list; write {name}: {entry.written[:60]}")
            if not normalise(entry.written, self._language):
                raise EscutaError(f"{shown(entry.written)} has no words")
        return self._slot_of(name, [(entry.written, entry.value) for entry in found])

    def _slot_of(self, name: str, written: list[tuple[str, Any]]) -> Slot:
        values: dict[Words, str] = {}
        for text, value in written:
            for words in filter(None, readings(text, self._language)):
                values.setdefault((*words,), as_slot(value))
        return Slot((*values,) or (self._stand_in(name),), values)

    def _rule(self, name: str, uri: str) -> Slot:
        found = _RULE.fullmatch(uri.strip())
        typical = request_wording(self._language).typical
        if not found or not (uri.startswith("builtin:") or found[2] in (*typical, *_FREE_TEXT)):
            raise EscutaError("give a list, as in [gas, water], or a rule, as in builtin:grammar/currency")
        if found[2] in _FREE_TEXT:
            return Slot((self._stand_in(name),), {}, "dictation")
        grammar = compile_grammar(f"public <slot> = <builtin:grammar/{found[1]}>;", self._language)
        phrases = [(*phrase.split(),) for phrase in typical.get(found[2], ())]
        fitting = [words for words in phrases if grammar.accepts(words)]
        builtin = language_of(self._language).rules.get(found[2])
        return Slot((*(fitting or phrases or [self._stand_in(name)]),), {}, found[2], grammar, builtin)

    def _stand_in(self, name: str) -> Words:
        return (*normalise(name.replace("_", " "), self._language),) or ("x",)

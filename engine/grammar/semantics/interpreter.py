"""The meaning of a sentence of a grammar that was compiled to a graph."""

import marshal
from collections.abc import Sequence
from typing import Any

from ..compilation.graph import Graph
from ..compiled import Meaning
from ..syntax import DisallowedError, GrammarError
from .commands import commands_in, intent_of, named_command, rounds_of
from .matches import Match
from .outer_slots import commands_with_outer_slots
from .paths import FlatGraph, Path, best_path
from .sisr import Evaluation, flattened
from .slots import SlotFiller, live, slots_of, spoken

# Callers say the same few things, so the meanings of recent sentences are remembered.
MAX_REMEMBERED = 256
MAX_REMEMBERED_BYTES = 1000  # of one

Commands = list[tuple[str | None, dict[str, str]]]  # each with its intent, if it has one of its own


class GraphInterpreter:
    def __init__(self, graph: Graph, is_phrase_list: bool, has_script: bool) -> None:
        self.graph = FlatGraph(graph)
        self.is_phrase_list = is_phrase_list
        self.has_script = has_script  # then slots come from the value, and otherwise from the plain tags
        self._remembered: dict[str, bytes] = {}  # packed, so that each result has its own copy

    def accepts(self, words: Sequence[str]) -> bool:
        try:
            path = self._path(words)
        except GrammarError:
            return False
        return path is not None and path.is_complete

    def interpret(self, words: Sequence[str]) -> tuple[str | None, dict[str, str]]:
        return (None, {}) if self.is_phrase_list else interpret(self.graph, words, self.has_script)

    def meaning(self, words: Sequence[str]) -> Meaning:
        sentence = " ".join(words)
        if packed := self._remembered.get(sentence):
            return Meaning(*marshal.loads(packed))
        meaning = self._find_meaning(words)
        packed = marshal.dumps(tuple(vars(meaning).values()))
        if len(sentence) + len(packed) <= MAX_REMEMBERED_BYTES:
            if len(self._remembered) >= MAX_REMEMBERED:
                self._remembered.clear()
            self._remembered[sentence] = packed
        return meaning

    def _find_meaning(self, words: Sequence[str]) -> Meaning:
        path = None if self.is_phrase_list and not self.graph.spellings else self._path(words)
        if path is None or self.is_phrase_list:
            return Meaning(path.written() if path else spoken(list(words)))
        filler = SlotFiller(path.words)
        root = filler.fill(path.steps)
        meaning = Meaning(path.written(), intent_of(root))
        if self.has_script:
            commands = _by_script(meaning, root, path)
        else:
            commands = _by_plain_tags(meaning, root, path, filler, self.graph)
        meaning.intents = tuple(
            [
                {"intent": intent or meaning.intent, "slots": slots}
                for intent, slots in commands or [(None, dict(meaning.slots))]
            ]
        )
        return meaning

    def _path(self, words: Sequence[str]) -> Path | None:
        """Typed text has words where the search would have reported garbage."""
        path = best_path(self.graph, words)
        if path is None or not path.is_complete:
            lenient = best_path(self.graph, words, garbage_matches_words=True)
            if lenient and lenient.is_complete:
                return lenient
        return path


def interpret(
    graph: FlatGraph, words: Sequence[str], has_script: bool = False
) -> tuple[str | None, dict[str, str]]:
    """Only the intent and slots, which is quicker. If a tag fails there are none."""
    try:
        if (path := best_path(graph, words)) is None:
            return None, {}
        filler = SlotFiller(path.words)
        root = filler.fill(path.steps)
        if not has_script:
            return intent_of(root), slots_of(filler.stored)
        return intent_of(root), flattened(root, _evaluation(root, path).json(root))
    except GrammarError:
        return None, {}


def _evaluation(root: Match, path: Path) -> Evaluation:
    return Evaluation(root, lambda match: path.written(match.start, match.end))


def _by_script(meaning: Meaning, root: Match, path: Path) -> Commands:
    try:
        evaluation = _evaluation(root, path)
        meaning.value = evaluation.json(root)
    except GrammarError:
        if path.is_complete:
            raise
        return []  # tags may count on what was still to come
    meaning.slots = flattened(root, meaning.value)
    parent, parts = commands_in(root, lambda match: match.result if isinstance(match.result, dict) else {})
    # Tags that combine the parts into anything but a list have made one command of them.
    if parent.has_tags and not isinstance(root.result, list):
        return []
    return [(named_command(part), flattened(part, evaluation.json(part))) for part in parts]


def _by_plain_tags(
    meaning: Meaning, root: Match, path: Path, filler: SlotFiller, graph: FlatGraph
) -> Commands:
    stored = live(filler.stored)
    meaning.slots = slots_of(stored)
    if root.rule.scripting:
        try:
            meaning.value = _evaluation(root, path).json(root)
        except DisallowedError:
            raise
        except GrammarError:  # plain tags may do what SISR forbids, such as out.a.b = 1 with no out.a
            meaning.value = {each.slot: each.value for each in stored}
    else:
        meaning.tags = tuple(filler.tags)
        meaning.value = _jsgf_value(path, filler, meaning.written)
    if len(stored) == len(meaning.slots) and not _may_repeat(root):
        return []

    def named_slots(match: Match) -> dict[str, str]:
        inside = filler.stored[match.first_stored : match.last_stored]
        return slots_of(inside) if any(not (each.moved or each.is_own) for each in inside) else {}

    def count_stored(start: int, end: int) -> int | None:
        alone = best_path(graph, path.words[start:end])
        if alone is None or not alone.is_complete:
            return None
        return SlotFiller(alone.words).fill(alone.steps).last_stored

    if commands := commands_with_outer_slots(root, filler.stored, count_stored):
        return [(named_command(part), slots_of(found)) for part, found in commands]
    _, parts = commands_in(root, named_slots)
    inside = [live(filler.stored[part.first_stored : part.last_stored]) for part in parts]
    if parts and sum(map(len, inside)) == len(stored):
        return [(named_command(part), slots_of(own)) for part, own in zip(parts, inside, strict=True)]
    return [(None, slots_of(found)) for found in rounds_of(stored)] if stored else []


def _may_repeat(root: Match) -> bool:
    pending = [root]
    for match in pending:
        if match.rule.repeated or any(child.rule is match.rule for child in match.children):
            return True
        pending += match.children
    return False


def _jsgf_value(path: Path, filler: SlotFiller, written: str) -> Any:
    """The slots with their types; a rule's own value, if that is all; with neither, the words."""
    if filler.has_value_tags:
        filler = SlotFiller(path.words, tags_are_values=True)
        filler.fill(path.steps)
    stored = live(filler.stored)
    if len(stored) == 1 and stored[0].is_own:
        return stored[0].value
    return {each.slot: each.value for each in stored} or written

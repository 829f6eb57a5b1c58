"""Dictated words as people write them: figures, addresses, capitals and sentence ends.

A wrong figure is worse than words, so a run of number words is either read whole, in one way, or left alone.
"""

import functools
import itertools
import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence

from .letters import fold_accents
from .numbers import MAX_DIGITS, Numbers

Words = tuple[str, ...]
Piece = tuple[str, int]  # a text, and the place of the first word after those that it stands for
LONGEST_NUMBER = 28  # words
LONGEST_ADDRESS = 40  # words on either side of its "at"


def vocabulary(words: str) -> frozenset[str]:
    return frozenset(words.split())


def word_at(words: Words, at: int) -> str:
    return words[at] if 0 <= at < len(words) else ""


def phrase_end(words: Words, at: int, phrases: str) -> int:
    """The end of the first of `phrases`, which have "|" between them, that starts at `at`; or 0."""
    for phrase in phrases.split("|"):
        if " ".join(words[at : (end := at + phrase.count(" ") + 1)]) == phrase:
            return end
    return 0


class Writer(ABC):
    numbers: Numbers
    hesitations: frozenset[str]
    answers: str = ""  # a pattern for two words that hold a hesitation and yet mean something
    question: str  # a pattern for the start of one
    capitals: Mapping[str, str]
    conjunction: str  # within a number
    point: str
    marks: str  # between thousands, and before decimals
    spoilers: frozenset[str]  # a number that runs into one of these is another number: "nineteen sixties"
    halves: str  # phrases that do the same
    ranges: frozenset[str]  # may part two numbers that share a scale: "two or three hundred"
    between: str
    percent: str
    currencies: Mapping[str, str]  # to what stands before the figures
    cents: frozenset[str]
    of: str = ""  # may come between an amount and its currency
    phones: Mapping[int, str]  # by their count of digits, each of which is a "#"
    at_sign: str
    address_marks: Mapping[str, str]
    before_address: frozenset[str]
    endings = vocabulary("com org net edu gov io co uk br pt ca info")

    @abstractmethod
    def calendar(self, words: Words, at: int) -> Piece | None:
        """A date or a time of day that starts here."""

    @abstractmethod
    def code(self, run: Words) -> str | None:
        """Several numbers in a row as one string of digits."""

    @abstractmethod
    def is_doubtful(self, words: Words, at: int, end: int) -> bool:
        """Whether the words around a run may give it another meaning."""

    def is_address(self, before: Words, name: str, domain: str) -> bool:
        return True

    def write(self, said: Sequence[str], starts: bool = True, ends: bool = True) -> str:
        """Unless it `starts` and `ends` with the speech, a number at that edge may be only part of one."""
        words = self._fluent(tuple(said))
        first, last = 0 if starts else self.run_end(words, word_at(words, 0) == self.conjunction), len(words)
        while not ends and last > first and words[last - 1] in self._in_runs | {self.conjunction, self.point}:
            last -= 1
        pieces = [*words[:first], *self._pieces(words[first:last]), *words[last:]]
        if starts and pieces and "@" not in pieces[0]:
            pieces[0] = pieces[0][:1].upper() + pieces[0][1:]
        text = " ".join(pieces)
        if not ends or not text:
            return text
        return text + "?" if starts and re.match(self.question, " ".join(words)) else text.rstrip(".") + "."

    def warm_up(self) -> None:
        self.write(self.numbers.said(123)[0].split())

    def run_end(self, words: Words, at: int) -> int:
        """Of the number words from here on, with what joins them."""
        end, joints = at, (self.conjunction, self.point)
        while word_at(words, end) in self._in_runs or (
            end > at and word_at(words, end) in joints and word_at(words, end + 1) in self._in_runs
        ):
            end += 1
        return end

    def cardinal(self, run: Words) -> int | None:
        """Its value, if saying that value gives these words back."""
        if not 0 < len(run) <= LONGEST_NUMBER or run[-1] == self.conjunction:
            return None
        if len(run) == 1 and run[0] in self.numbers.values and self.numbers.values[run[0]] < 100:
            return self.numbers.values[run[0]]
        digits = self.numbers.digits
        if any(one in digits and other in digits for one, other in itertools.pairwise(run)):
            return None  # quickly, since saying a value is slow
        value = self.numbers.count(run)
        is_said = value < 10**MAX_DIGITS and self._plain(run) in (
            self._plain(way.split()) for way in self.ways(value)
        )
        return value if is_said else None

    def ways(self, value: int) -> list[str]:
        return self.numbers.said(value)

    def groups(self, run: Words) -> list[str] | None:
        """The figures of each digit, or number below a thousand, in a row of them."""
        groups, at, digits = list[str](), 0, self.numbers.digit_groups
        while at < len(run):
            sizes = range(min(5, len(run) - at), 0, -1)
            for part in (run[at : at + size] for size in sizes):
                if part in digits:
                    groups += digits[part]
                elif self.is_group(part) and (value := self.cardinal(part)) is not None and value < 1000:
                    groups.append(str(value))
                else:
                    continue
                at += len(part)
                break
            else:
                return None
        return groups

    def is_group(self, part: Words) -> bool:
        """Whether these words, if they are a number, are one within a row of them."""
        return True

    def joined(self, groups: Sequence[str], may_be_mixed: bool) -> str | None:
        digits, values = "".join(groups), [int(group) for group in groups]
        if len(digits) == len(groups):
            if len(digits) < 3 or (len(digits) == 3 and digits in "123456789"):  # "three, four, five times"
                return None
        elif (
            not may_be_mixed
            or len(groups) < 4
            or values == sorted({*values})
            or len(digits) not in self.phones
        ):
            return None
        return self.laid_out(digits, self.phones.get(len(digits), "#" * len(digits)))

    @staticmethod
    def laid_out(digits: str, layout: str) -> str:
        return layout.replace("#", "{}").format(*digits)

    @functools.cached_property
    def _in_runs(self) -> frozenset[str]:
        numbers = self.numbers
        signs = {*numbers.minus.split("|"), *numbers.point.split("|"), *numbers.half.split()}
        return frozenset(numbers.meanings.keys() - signs) | self.spoilers

    def _plain(self, run: Sequence[str]) -> list[str]:
        """Without the conjunctions that some say and some do not."""
        pairs = zip(["", *run], run, strict=False)
        return [
            word for before, word in pairs if word != self.conjunction or before not in self.numbers.scales
        ]

    def _fluent(self, words: Words) -> Words:
        if self.hesitations.isdisjoint(words):
            return words

        def means_something(at: int) -> bool:
            pairs = (f"{word_at(words, start)} {word_at(words, start + 1)}" for start in (at - 1, at))
            return any(re.fullmatch(self.answers, pair) for pair in pairs)

        kept = (word for at, word in enumerate(words) if word not in self.hesitations or means_something(at))
        return tuple(kept) or words

    def _pieces(self, words: Words) -> list[str]:
        addresses = dict(filter(None, (self._address(words, at) for at in range(len(words)))))
        pieces, at = list[str](), 0
        while at < len(words):
            piece = addresses.get(at) or self.calendar(words, at) or self.number(words, at)
            text, at = piece or (self.capitals.get(words[at], words[at]), at + 1)
            pieces.append(text)
        return pieces

    def number(self, words: Words, at: int, start: int = 0) -> Piece | None:
        """`start` counts the words of it that are no number words."""
        end = self.run_end(words, at + start)
        if end == at:
            return None
        run = words[at:end]
        spoken = " ".join(run), end
        is_part = word_at(words, at - 1) == self.point or phrase_end(words, end, self.halves)
        if is_part or self._has_two_readings(words, at, end) or self.is_doubtful(words, at, end):
            return spoken
        if not (quantity := self._quantity(run)):
            is_amount = word_at(words, end) in self.currencies or phrase_end(words, end, self.percent)
            return spoken if is_amount or not (code := self.code(run)) else (code, end)
        whole, places = quantity
        decimals = self.marks[1] + places if places else ""
        grouped = f"{whole:,}".replace(",", self.marks[0])
        if after := phrase_end(words, end, self.percent):
            return f"{grouped}{decimals}%", after
        unit = end + (word_at(words, end) == self.of and run[-1] in self.numbers.scales)
        if sign := self.currencies.get(word_at(words, unit)):
            change = None if places else self._change(words, unit + 1)
            cents, after = change or (decimals.ljust(3, "0") if places else "", unit + 1)
            return f"{sign}{grouped}{cents}", after
        if not places and (whole < 10 or start or run[0] in self.numbers.scales) and len(run) <= 1 + start:
            return spoken
        return (str(whole) if whole < 10_000 else grouped) + decimals, end  # a year has no separator

    def _has_two_readings(self, words: Words, at: int, end: int) -> bool:
        run, before, scales = words[at:end], word_at(words, at - 1), self.numbers.scales
        # "Twenty or thirty thousand" is neither "twenty or 30,000" nor "20 or thirty thousand".
        lends_scale = run[-1] in scales and before in self.ranges and word_at(words, at - 2) in self._in_runs
        other = words[end + 1 : self.run_end(words, end + 1)] if word_at(words, end) in self.ranges else ()
        borrows_scale = word_at(other, len(other) - 1) in scales
        is_range = before == self.between and self.conjunction in run  # "entre vinte e cinco mil"
        # "A million two" is more often 1,200,000 than 1,000,002.
        large = [scales[word] for word in run if scales.get(word, 0) >= 1000]
        is_clipped = bool(large) and large[-1] > 1000 and scales.get(run[-1], 0) < 1000
        return lends_scale or borrows_scale or is_range or is_clipped

    def _quantity(self, run: Words) -> tuple[int, str] | None:
        """Its whole part, and its decimal places."""
        at = run.index(self.point) if self.point in run else len(run)
        if (whole := self.cardinal(run[:at])) is None:
            return None
        if at == len(run):
            return whole, ""
        rest, scale = run[at + 1 :], self.numbers.scales.get(run[-1], 1)
        groups = self.groups(rest[:-1] if scale > 1 else rest)
        if not groups or scale == 100 or (len(groups) > 1 and len("".join(groups)) > len(groups)):
            return None
        places, shift = "".join(groups), len(str(scale)) - 1
        return int(f"{whole}{places[:shift].ljust(shift, '0')}"), places[shift:]

    def _change(self, words: Words, at: int) -> Piece | None:
        at += word_at(words, at) == self.conjunction
        end = self.run_end(words, at)
        cents, is_named = self.cardinal(words[at:end]), word_at(words, end) in self.cents
        if cents is None or cents > 99 or not (is_named or (end == len(words) and cents > 9)):
            return None
        return f"{self.marks[1]}{cents:02}", end + is_named

    def _address(self, words: Words, sign: int) -> tuple[int, Piece] | None:
        """The e-mail address whose "at" is here, and its start."""
        if words[sign] != self.at_sign:
            return None
        start = sign
        while start > max(0, sign - LONGEST_ADDRESS) and words[start - 1] not in self.before_address:
            start -= 1
        # Of "john smith at", nobody can tell how much is the address.
        if not (name := self._spelt(words[start:sign], ())) or start == sign - LONGEST_ADDRESS:
            return None
        for end in range(min(len(words), sign + LONGEST_ADDRESS), sign + 3, -1):
            if words[end - 1] in self.endings and self.address_marks.get(words[end - 2]) == ".":
                domain = self._spelt(words[sign + 1 : end], ("mail",))
                is_whole = word_at(words, end) not in self.address_marks
                if domain and is_whole and self.is_address(words[:start], name, domain):
                    return start, (f"{name}@{domain}", end)
        return None

    def _spelt(self, words: Words, suffixes: Collection[str]) -> str | None:
        """Parts with marks between them. Each is a word or letters, and then perhaps digits."""
        text, kinds = "", ""
        for word in words:
            digit = self.numbers.digits.get(word) if word not in self.numbers.informal.values() else None
            if word in self._in_runs and not digit:
                return None
            text += self.address_marks.get(word) or digit or fold_accents(word)
            kind = "l" if len(word) == 1 else "s" if word in suffixes else "w"
            kinds += "." if word in self.address_marks else "9" if digit else kind
        is_clear = re.fullmatch(r"(?:(?:[ws]|l+)s?9*\.)+", kinds + ".")
        return text if is_clear and re.fullmatch(r"[a-z0-9._-]+", text) else None

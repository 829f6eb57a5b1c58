"""How dictated English is written, in the style of the United States."""

import functools
import re

from ..written_form import Piece, Words, Writer, phrase_end, vocabulary, word_at
from .calendar import MONTHS, WEEKDAYS
from .numbers import NUMBERS

_MONTHS = vocabulary(MONTHS)
_ALSO_WORDS = vocabulary("march may august")
_BEFORE_DATE = vocabulary(f"on by before after until till since from for of due {WEEKDAYS.replace('|', ' ')}")
_BEFORE_YEAR = vocabulary("in since until year")
_HALVES_OF_DAY = {"a m|a.m.|a. m.": "a.m.", "p m|pm|p.m.|p. m.": "p.m."}
_AFTER_TIME = f"in the morning|in the afternoon|in the evening|at night|today|tonight|tomorrow|{WEEKDAYS}"
_VERBS = "(?:can|could|would|will|should|shall|may|do|does|did|is|are|was|were|am|has|have)(?:n?'t)?"
_NAMES = {*_MONTHS - _ALSO_WORDS, *WEEKDAYS.split("|"), "i", "i'm", "i'd", "i'll", "i've"}
_PARTS = vocabulary("half quarter quarters third thirds tenth")  # of a thousand
_MINUTES = vocabulary("five ten twenty quarter half minute minutes")
_PRICING = vocabulary("cost costs price priced pay paid sell sells sold bought charged")
_MAIL_HOSTS = vocabulary("gmail hotmail yahoo outlook icloud aol protonmail")
_NO_NAMES = vocabulary("me us him her them you it we i online available here there not now look account")


def _is_plural(words: Words, at: int) -> bool:
    return word_at(words, at).endswith("s") and words[at] not in ("was", "is", "as")


class EnglishWriter(Writer):
    numbers, conjunction, point, marks, percent = NUMBERS, "and", "point", ",.", "percent|per cent"
    hesitations, answers = vocabulary("um uh er ah hmm erm uhm"), "uh huh|uh uh huh|mm hmm|um hmm"
    question = (
        r"(?:(?:hi|hello|hey|so|and|but|okay|well) )*(?:"
        rf"(?!do it|have it|do(?:n't)? (?:that|this|the|my)|have (?:that|this|the|my)|don't you)"
        rf"{_VERBS} (?:i|you|we|he|she|it|they|there|that|this|my|your)"
        rf"|(?:what(?: time)?|when|where|why|who|which|how(?: \w+)?) {_VERBS}|(?:what|where|who|how)'s)\b"
    )
    capitals = {word: word.capitalize() for word in _NAMES}  # noqa: RUF012
    spoilers = vocabulary(
        "twenties thirties forties fifties sixties seventies eighties nineties hundreds thousands thirds "
        "quarters fourths fifths sixths sevenths eighths ninths tenths hundredths thousandths"
    )
    halves, between = "and a half|and a quarter|and a third", "between"
    ranges = vocabulary("or to through maybe perhaps odd some no sorry")
    # Pounds may be a weight.
    currencies = dict.fromkeys(["dollar", "dollars", "bucks"], "$") | {"euro": "€", "euros": "€"}
    cents = vocabulary("cent cents")
    phones = {7: "###-####", 10: "###-###-####", 11: "#" * 11, 16: "#### #### #### ####"}  # noqa: RUF012
    at_sign, address_marks = "at", {"dot": ".", "underscore": "_", "dash": "-", "hyphen": "-"}
    before_address = vocabulary("is it's that's at to email mail address use")

    def ways(self, value: int) -> list[str]:
        ways = NUMBERS.said(value)
        if 1100 < value < 10_000 and value % 100 and value % 1000 > 100:
            ways.append(f"{NUMBERS.spelled(value // 100)} hundred {NUMBERS.spelled(value % 100)}")
        return ways

    def number(self, words: Words, at: int, start: int = 0) -> Piece | None:
        # It may be no digit, so it stays, unless it starts a British phone number.
        if words[at] == "oh" and word_at(words, at - 1) != self.point:
            run = words[at : self.run_end(words, at)]
            if len(run) > 3 and re.fullmatch(r"0[1-9]\d{9}", code := self.code(run) or ""):
                return code, at + len(run)
            return None
        has_article = words[at] == "a" and word_at(words, at + 1) in ("hundred", "thousand")
        return super().number(words, at, int(has_article))

    def is_doubtful(self, words: Words, at: int, end: int) -> bool:
        before = word_at(words, at - 1)
        is_fraction = words[at] == "a" and (before in ("half", "quarter") or word_at(words, at - 2) in _PARTS)
        is_idiom = before in ("at", "some") and words[at : at + 2] == ("one", "point")
        is_idiom |= (before, words[at]) == ("no", "one")
        # "Twenty five dollar bills" may be twenty of them.
        is_counted = end - at > 1 and word_at(words, end) in ("dollar", "euro") and _is_plural(words, end + 1)
        return is_fraction or is_idiom or is_counted or before in _MONTHS

    def is_group(self, part: Words) -> bool:
        return not (part[-2:-1] == ("hundred",) and part[-1] in NUMBERS.digits)  # "eight hundred five five"

    def code(self, run: Words) -> str | None:
        groups = self.groups(run) or []
        code = self.joined(groups, sum(len(group) == 1 for group in groups) >= 3)
        if code and re.fullmatch(r"1\d{10}", code):
            return self.laid_out(code, "#-###-###-####")
        return code

    def is_address(self, before: Words, name: str, domain: str) -> bool:
        """Not "look at example dot com"."""
        is_mail = domain.partition(".")[0] in _MAIL_HOSTS or not {"email", "mail"}.isdisjoint(before[-6:])
        return name not in _NO_NAMES and (is_mail or not name.isalpha())

    def calendar(self, words: Words, at: int) -> Piece | None:
        if words[at] in _MONTHS:
            return self._month_first(words, at)
        if (end := self.run_end(words, at)) == at or word_at(words, at - 1) == self.point:
            return None
        run = words[at:end]
        day = self._days.get(" ".join(run))
        if day and word_at(words, end) == "of" and (month := word_at(words, end + 1)) in _MONTHS:
            ending = "th" if 10 < day < 14 else {1: "st", 2: "nd", 3: "rd"}.get(day % 10, "th")
            text, after = f"{day}{ending} of {month.capitalize()}", self.run_end(words, end + 2)
            return (
                (f"{text} {year}", after) if (year := self._year(words[end + 2 : after])) else (text, end + 2)
            )
        if (
            word_at(words, at - 1) in _BEFORE_YEAR
            and not _is_plural(words, end)
            and (year := self._year(run))
        ):
            return str(year), end
        return self._time(words, at, end)

    @functools.cached_property
    def _days(self) -> dict[str, int]:
        return NUMBERS.ordinals(range(1, 32))

    def _month_first(self, words: Words, at: int) -> Piece | None:
        month, start = words[at].capitalize(), at + 1 + (word_at(words, at + 1) in ("the", "of"))
        end = self.run_end(words, start)
        run, is_led = words[start:end], word_at(words, at - 1) in _BEFORE_DATE
        if year := self._year(run):
            return f"{month} {year}", end
        dates = [
            (day, year, run[size - 1] in NUMBERS.values)
            for size in range(1, min(2, len(run)) + 1)
            if (day := self._days.get(" ".join(run[:size])) or self.cardinal(run[:size])) and day < 32
            if (year := self._year(run[size:])) or size == len(run)
        ]
        if len(dates) != 1 or word_at(words, start - 1) == "of" or word_at(words, end) in self.currencies:
            return (month, at + 1) if word_at(words, at - 1) == "in" else None
        day, year, is_cardinal = dates[0]
        if year:
            return f"{month} {day}, {year}", end
        # "You may first ask", "in June two people left", "in June the first guests came"
        is_open = is_cardinal or start > at + 1 or (words[at] in _ALSO_WORDS and day < 3)
        return (f"{month} {day}", end) if is_led or end == len(words) or not is_open else None

    def _year(self, run: Words) -> int | None:
        century = {"eighteen": 1800, "nineteen": 1900, "twenty": 2000}.get(word_at(run, 0))
        if century and (year := self._two_digits(run[1:])) and run != ("twenty", "thirty"):
            return century + year
        value = self.cardinal(run)
        return value if value and 1900 <= value < 2100 else None

    def _two_digits(self, run: Words) -> int | None:
        has_zero = run[:1] in (("oh",), ("zero",))
        value = self.cardinal(run[has_zero:])
        return value if value and value < 100 and (value < 10) == has_zero else None

    def _time(self, words: Words, at: int, end: int) -> Piece | None:
        hour, minute = NUMBERS.values.get(words[at], 0), self._two_digits(words[at + 1 : end])
        if not 0 < hour <= 12 or (end > at + 1 and not (minute and minute < 60)):
            return None
        clock = f"{hour}:{minute:02}" if minute else str(hour)
        before, further = word_at(words, at - 1), word_at(words, at - 2)
        if not minute and before in ("to", "past", "after", "till") and further in _MINUTES:
            return None  # "ten to five p m"
        for phrases, half in _HALVES_OF_DAY.items():
            if after := phrase_end(words, end, phrases):
                return f"{clock} {half}", after
        if not minute:
            return (clock, end) if word_at(words, end) == "o'clock" else None
        # Otherwise "at three fifty" may be a price, or a house.
        is_quarter = minute % 15 == 0 and (end == len(words) or words[end] == "on")
        is_quarter &= _PRICING.isdisjoint(words[:at])
        is_led = before in ("at", "by", "until", "around", "before", "after")
        return (clock, end) if is_led and (is_quarter or phrase_end(words, end, _AFTER_TIME)) else None


WRITER = EnglishWriter()

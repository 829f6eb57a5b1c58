"""How dictated Portuguese is written in Brazil."""

import re

from ..letters import fold_accents
from ..rules.digits import CheckDigitError, require_cpf
from ..written_form import Piece, Words, Writer, phrase_end, vocabulary, word_at
from .calendar import MONTHS
from .numbers import NUMBERS
from .spelling import LETTER_NAMES

_MONTHS = vocabulary(MONTHS)
_PARTS_OF_DAY = "da manhã|da tarde|da noite|da madrugada|em ponto"
_VAGUE = vocabulary("meio poucos tantos alguns vários muitos quantos")  # before "mil"
_LETTERS = {fold_accents(name) for name in LETTER_NAMES if len(name) > 1}
_CPF_MARKS = {"ponto": ".", "traço": "-", "hífen": "-"}


class PortugueseWriter(Writer):
    numbers, conjunction, point, marks, percent, of = NUMBERS, "e", "vírgula", ".,", "por cento", "de"
    hesitations = vocabulary("hum ahn ah eh hã")
    question = r"(?:qual|quais|quant[oa]s?(?! (?:a|ao|à|mais|menos)\b)|onde|cadê|por que|será que)\b"
    capitals = {}  # noqa: RUF012
    spoilers = vocabulary("avos terço terços quintos décimos centésimos milésimos")
    halves, between = "e meio|e pouco|e poucos|e tantos", "entre"
    ranges = vocabulary("ou a até talvez não aliás digo")
    currencies = {"real": "R$ ", "reais": "R$ ", "dólar": "US$ ", "dólares": "US$ "}  # noqa: RUF012
    currencies |= {"euro": "€ ", "euros": "€ "}
    cents = vocabulary("centavo centavos")
    # Eleven digits may be a mobile number or a CPF, and eight a postcode.
    phones = {8: "#" * 8, 9: "#" * 9, 10: "#" * 10, 11: "#" * 11, 16: "#### #### #### ####"}  # noqa: RUF012
    at_sign, address_marks = "arroba", {"ponto": ".", "underline": "_", "traço": "-"}
    before_address = vocabulary("é para pra email mail endereço")

    def number(self, words: Words, at: int, start: int = 0) -> Piece | None:
        return self._dotted(words, at) or super().number(words, at)

    def is_doubtful(self, words: Words, at: int, end: int) -> bool:
        run, after = words[at:end], word_at(words, end)
        if run in (("um",), ("uma",)):  # "um real problema"
            has_change = after in self.currencies and not self.cents.isdisjoint(words[end : end + 6])
            return not (has_change or phrase_end(words, end, self.percent))
        if word_at(words, at - 1) == "às" and run[:2] == ("vinte", "e"):  # 25, or five past eight
            return True
        is_half = run[-1] == "meia" and after in ("hora", "noite", "dúzia")
        is_dotted = (word_at(words, at - 1) == "ponto" and word_at(words, at - 2) in NUMBERS.meanings) or (
            after == "ponto" and word_at(words, end + 1) in NUMBERS.meanings
        )
        return is_half or is_dotted or (run[0] == "mil" and word_at(words, at - 1) in _VAGUE)

    def is_address(self, before: Words, name: str, domain: str) -> bool:
        """ "Jota ponto lima" may be j.lima."""
        return _LETTERS.isdisjoint(re.split(r"[._\d-]", f"{name}.{domain}"))

    def code(self, run: Words) -> str | None:
        code = None if "uma" in run else self.joined(self.groups(run) or [], True)
        if code and re.fullmatch(r"9\d{8}", code):
            return self.laid_out(code, "#####-####")
        if code and re.fullmatch(r"[1-9]{2}9\d{8}", code) and not _is_cpf(code):
            return self.laid_out(code, "(##) #####-####")
        return code

    def calendar(self, words: Words, at: int) -> Piece | None:
        if (end := self.run_end(words, at)) == at:
            return None
        run, before = words[at:end], word_at(words, at - 1)
        if before in ("às", "à", "das") and (time := self._time(words, at, end, before != "das")):
            return time
        has_month = word_at(words, end) == "de" and word_at(words, end + 1) in _MONTHS
        if run == ("primeiro",) and has_month:
            return "1º", end
        if (before == "dia" and (has_month or run not in (("um",), ("uma",)))) or (
            has_month and run != ("um",)
        ):
            day = self.cardinal(run)
            is_amount = word_at(words, end) in self.currencies or phrase_end(words, end, self.percent)
            return (str(day), end) if day and day < 32 and not is_amount else None
        return None

    def _time(self, words: Words, at: int, end: int, is_led: bool) -> Piece | None:
        run, has_unit = words[at:end], word_at(words, end) in ("hora", "horas")
        if (hour := self.cardinal(run)) is not None:
            if hour > 23 or not ((is_led and has_unit) or phrase_end(words, end + has_unit, _PARTS_OF_DAY)):
                return None
            end += has_unit
            if word_at(words, end) != "e" or (after := self.run_end(words, end + 1)) == end + 1:
                return f"{hour}h", end
            rest, end = words[end + 1 : after], after
        elif run[1:2] == ("e",) and (is_led or phrase_end(words, end, _PARTS_OF_DAY)):
            hour, rest = self.cardinal(run[:1]), run[2:]
        else:
            return None
        minute = 30 if rest == ("meia",) else self.cardinal(rest)
        if hour is None or hour > 23 or not minute or minute > 59 or word_at(words, end) in ("hora", "horas"):
            return None
        has_minutes = word_at(words, end) in ("minuto", "minutos")
        return (f"{hour}h{minute:02}", end + has_minutes) if minute % 5 == 0 or has_minutes else None

    def _dotted(self, words: Words, at: int) -> Piece | None:
        """A CPF that is said with its marks."""
        text = ""
        for marks in (".", ".", "-", ""):
            end = self.run_end(words, at)
            if end == at or (marks and _CPF_MARKS.get(word_at(words, end)) != marks):
                return None
            text, at = text + "".join(self.groups(words[at:end]) or "?") + marks, end + 1
        return (text, at - 1) if re.fullmatch(r"\d{3}\.\d{3}\.\d{3}-\d\d", text) else None


def _is_cpf(digits: str) -> bool:
    try:
        return bool(require_cpf(digits))
    except CheckDigitError:
        return False


WRITER = PortugueseWriter()

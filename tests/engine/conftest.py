import sys

import pytest

from escuta.engine import languages
from escuta.engine.languages.language import language_of

# A made-up language: "tu teka luka" is two tens and five.
_TOY = """
import re

from ..language import Language
from ..numbers import Numbers
from ..phrasing import either
from ..rules.digits import Digits
from ..rules.numbers import Number
from ..rules.yesno import Side, YesNo
from ..word_classes import Wording


class Counting(Numbers):
    names = "ala wan tu san po luka likujo sepi opi nali"
    minus, point, half, scales = "weka", "sike", "kipisi", {"teka": 10, "ale": 100}

    def said(self, value):
        hundreds, tens, units = self.by_digit(f"{value:03}").split()
        parts = [f"{hundreds} ale" * (value > 99), f"{tens} teka" * (tens != "ala"), units * (units != "ala")]
        return [" ".join(filter(None, parts)) or "ala"]

    def ranked(self, value):
        return []

    def whole(self):
        return either(self.named(10), self.over_nine())


NUMBERS = Counting()
LANGUAGE = Language(
    locale="tok",
    speak=lambda text, style: re.sub("[0-9]{1,3}", lambda digits: NUMBERS.said(int(digits[0]))[0], text),
    numbers=NUMBERS,
    wording=Wording(numerals=NUMBERS, courtesies="pona|o toki", negations="ike", corrections="pakala"),
    rules={
        "digits": Digits(NUMBERS),
        "number": Number(NUMBERS),
        "yesno": YesNo(Side("lon", "sama", "ni li lon", "kin"), Side("ike", "ante", "ni li ike", "kin")),
    },
    telltales=r"\\b(?:li|mi|sina)\\b",
)
"""


@pytest.fixture
def toy_language(tmp_path, monkeypatch):
    """The code of a language that is one new folder, and is listed nowhere."""
    (tmp_path / "languages" / "tok").mkdir(parents=True)
    (tmp_path / "languages" / "tok" / "__init__.py").write_text(_TOY)
    monkeypatch.setattr(languages, "__path__", [*languages.__path__, str(tmp_path / "languages")])
    language_of.cache_clear()
    yield "tok"
    sys.modules.pop(f"{languages.__name__}.tok", None)
    language_of.cache_clear()

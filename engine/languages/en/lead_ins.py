"""What callers say around a number, a date or a spelling."""

from ..phrasing import each, listed

_ANY = listed(
    "it's|it is|that's|that is|that would be|that'd be|it would be|it should be|it was",
    "actually|actually it's|i said|i think it's|i believe it's|no it's|no it is|let's say|make it|make that",
)


def _named(things: str, *others: str) -> str:
    return listed(_ANY, each(each("my|the", things), "is"), *others)


_NUMBER = _named("number|code|pin|zip code|account number|order number")
_HOW_MUCH = "about|around|i'd like|i want|i need|let's do"
_SPELLED = "it's spelled|that's spelled|it is spelled|spelled|you spell it"
LEAD_INS = {
    "alphanumeric": listed(_NUMBER, _SPELLED),
    "cpf": _named("number|c p f"),
    "creditcard": _named("number|card|card number|credit card number"),
    "currency": _named(
        "amount|total", _HOW_MUCH, each("|i'd like to|i want to", "pay|send|transfer|deposit|withdraw")
    ),
    "date": _named(
        "date|birthday|birth date|date of birth", "i was born|i was born in|born|born in|how about"
    ),
    "digits": _NUMBER,
    "letters": _named("name|last name|first name|surname", _SPELLED),
    "number": _named("number", _HOW_MUCH, "number"),
    "ordinal": listed(_ANY, "i'd like|i want|i'll take"),
    "phone": _named(
        "number|phone number|cell|cell number|mobile|mobile number",
        each(each("|you can", "call me|reach me"), "at|on"),
    ),
    "time": listed(_ANY, "how about"),
}
TAILS = "thanks|thank you|please|i think|i believe|that's it|that's all"

"""English words that callers often say alone, and that read speech has few of."""

import string

DIGITS = ("zero", "oh", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
TEENS = (
    "ten",
    "eleven",
    "twelve",
    "thirteen",
    "fourteen",
    "fifteen",
    "sixteen",
    "seventeen",
    "eighteen",
    "nineteen",
)
TENS = ("twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety")
LETTERS = tuple(string.ascii_lowercase)
HESITATIONS = ("um", "uh", "er", "hmm")
NEGATIONS = ("no", "not", "don't", "without", "never")
# "A" and "I" in running text are seldom the letters.
SCARCE_WORDS = frozenset(DIGITS + TEENS + TENS + LETTERS + HESITATIONS + NEGATIONS) - {"a", "i"}
# For a network, which cuts a word out as often as it is listed.
CUT_WORDS = (*sorted(SCARCE_WORDS), *DIGITS, *DIGITS)

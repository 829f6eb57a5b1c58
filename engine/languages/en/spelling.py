"""Letters, as callers spell them."""

import string

from ..rules.spelling import RADIO, Code
from .numbers import NUMBERS

LETTER_NAMES = {letter: letter.upper() for letter in string.ascii_lowercase} | {"zed": "Z"}
_EXAMPLES = """
    able adam alex alice america andrew andy anna ant anthony apple april arthur
    baby baker ball banana barbara bat bear ben benjamin beta betty bill bird blue bob book boston boy
    cake california canada candy car carl carol cat charles chicago china chris cookie cow
    dad dan daniel david day december denver diamond dog dollar donald door duck
    eagle ear earth east easy eddie edgar edward egg elephant elizabeth emily emma england eric
    family father fire fish florida flower food fox france frank fred freddy friday friend frog
    game garden gary gate george georgia germany giraffe girl go goat gold good grape great green
    hand happy harry hat heart helen hello henry home horse house howard
    ice ice_cream ida idaho igloo indiana indigo ink insect iris isaac island italy ivan
    jack jacket jam james jane january japan jason jelly jim joe john joseph juice july jump june
    kangaroo kansas karen kate kentucky kevin key king kitchen kite kitten
    lady lake larry lemon light lincoln linda lion lisa london louis love lucy
    mama man mango mark mary mexico michael milk mom monday money monkey moon mother mouse
    name nancy nathan nick night nora norman north nose number nurse nut
    ocean october octopus ohio olive oliver open orange otto owl
    paris park pat patrick paul peach pen penny pete peter pig pineapple pizza potato purple
    quarter queen question quick quiet quilt
    rabbit rachel radio rain ralph red richard river robert roger rose
    sally sam samuel sarah smith snake star steve sugar sun sunday susan
    table taxi ted texas thomas tiger tim time tom tomato tommy tony toy tree
    umbrella uncle under unicorn union unit united up utah
    valentine van vanilla vegas victoria victory vincent violet violin virginia
    walter washington water west whale white william window winter wolf
    xavier xerox xylophone
    yacht yard year yellow yes yoga yogurt york young
    zebra zipper zoo zoom
"""
CODE = Code(
    NUMBERS,
    LETTER_NAMES,
    RADIO,
    _EXAMPLES,
    as_in=("as in", "for", "like", "like in"),
    capital=["capital"],
    never=[("double", "u")],
    like_zero=("o", "oh"),
    like_as_in=["four"],
    marks="dash|hyphen|space|apostrophe",
)

"""Ways to say yes and no. They generalise those that CLINC150's crowd workers wrote (Larson et al., 2019)."""

from ..phrasing import Network, each, either, listed, maybe, seldom, then
from ..rules.yesno import Side

_VERY = (
    "absolutely|definitely|certainly|totally|completely|entirely|exactly|actually|really|very|very much"
    "|quite|so|indeed|surely|clearly|obviously|most definitely|most certainly|a hundred percent|for sure"
)
_TRUE = "right|correct|true|accurate|valid|affirmative"
_GOOD = "fine|good|okay|alright|perfect|great|awesome|wonderful|excellent|nice|lovely|acceptable"
_FALSE = "wrong|incorrect|false|untrue|inaccurate|erroneous|mistaken|invalid|negative"
_THING = listed(
    "that|it|this|that one|what you said|what you just said|the answer to that",
    each("that|the|your", "statement|answer|information"),
    "my answer|my response|my response to that",
)
_I_THINK = listed(
    each("i", "think|believe|know|say|would say|feel|can confirm|confirm|reckon|guess"),
    "i'd say|i'm sure|i am sure|i'm afraid|i am afraid|i'm pretty sure",
)
_I_DOUBT = each("i don't|i do not", "think|believe")
_I_SAY = listed(
    each("i|i'd|i would|i'll|i will|i must|i gotta|i have to|i'd have to|i would have to", "say"),
    each("i'm|i am", "going to say|gonna say|saying|going with"),
    "i vote|i said|i mean|i meant|i'll go with|so",
)
_IS = either(
    "that's|it's|that'd be|that'll be|you're|you are",
    then(_THING, "is|was|would be|will be|must be|has to be|turns out to be"),
    then("that|it", "seems|appears|sounds|looks", maybe("to be")),
)
_IS_NOT = either(
    then(_IS, seldom(_VERY), "not"),
    then(_THING, "isn't|wasn't|can't be|cannot be|wouldn't be|would not be"),
    then("that|it", "doesn't|does not", "seem|sound|look"),
)


def _verdicts(word: str, own: str, also: str, other: str) -> Network:
    """`own` and `also` say of a statement what `word` does, and `other` says the opposite."""
    a_word = then(maybe("a", seldom("definite|hard|big|firm|resounding|solid|clear")), word)
    a_statement = then("a|an", seldom(_VERY), own, "statement|answer")
    plain = either(own, also, then(a_word, seldom("from me|for me")), a_statement)
    denied = then(seldom("quite|exactly|really|at all|entirely"), other)
    clause = either(then(_IS, seldom(_VERY), plain), then(_IS_NOT, denied))
    return then(
        either(
            then(seldom(_I_THINK, maybe("that")), clause),
            then(_I_DOUBT, maybe("that"), _IS, other),
            then(_VERY, own),
            then(own, "for sure|indeed"),
            then("not", denied),
            then("i believe|i find|i know", "that|it", "to be", own),
            then(_I_SAY, either(word, own)),
            then(word, "is|that is|that's", "the answer|my answer|my response"),
        ),
        seldom("for sure|indeed|as my answer|to that|to that question"),
    )


_THE_CASE = "it|the one|the case|so|what i want|what i said|what i meant|what i wanted|how it is|a fact"
YES = Side(
    usual="yes|yeah",
    words="yep|yup|yeap|sure|okay|correct|right|true|alright|absolutely|definitely|certainly|exactly"
    "|of course|affirmative|indeed|agreed|confirmed|uh huh|totally|precisely",
    phrases=either(
        _verdicts("yes", _TRUE, f"{_GOOD}|{_THE_CASE}|the truth|confirmed|the right answer", _FALSE),
        "you got it|you got that right|you bet|you betcha|all right|perfect|sounds good"
        "|sounds great|sounds right|looks good|that works|works for me|that works for me|go ahead"
        "|go for it|do it|do that"
        "|let's do it|let's do that|please do|for sure|sure thing|by all means|confirm|roger that|ten four"
        "|most definitely|most certainly|without a doubt|no doubt|it sure is|that checks out",
        each(
            "i", "do|agree|agree with that|agree with you|think so|believe so|accept|approve|confirm|concur"
        ),
        then("i'd|i would", seldom("really"), "like that|love that|like to|love to"),
    ),
    tails="please|i did|i am|i would|i have|i will|i can|it is|it was|it does|that is|you are|you can|you may"
    "|why not|that's me|i want that|i like that|i do like that|i want to|please do that"
    "|fine|great",  # alone, these are heard in "five", "nine" and "eight"
    common="that's right|that's correct|that is correct|i do|sounds good|go ahead|i think so",
)
# "Nay" is left out, since a poor "yes" is heard as it.
NO = Side(
    usual="no",
    words="nope|nah|naw|wrong|incorrect|false|untrue|negative|negatory|nada",
    phrases=either(
        _verdicts(
            "no", _FALSE, "a lie|a mistake|a negative|no good", f"{_TRUE}|{_THE_CASE}|okay|the right answer"
        ),
        each(
            "not",
            "really|at all|quite|exactly|now|right now|yet|today|this time|that|that one|a chance|for me",
        ),
        each(
            "absolutely|definitely|certainly|of course|i'm afraid|i'd rather|i think|it seems|i'd prefer",
            "not",
        ),
        each("don't|do not|please don't|please do not", "do that|do it"),
        each(
            "i don't|i do not", "think so|believe so|believe that|agree|like that|want that|want to|want it"
        ),
        "no way|no chance|never|by no means|i disagree|i'll pass|i decline",
        "you got it wrong|you got that wrong",
    ),
    tails="thanks|thank you|i don't|i do not|i didn't|i did not|i'm not|i haven't|i won't|i can't|i wouldn't"
    "|don't|please don't|it isn't|it's not|it is not|that's not|that is not|it wasn't|it doesn't|cancel"
    "|cancel that|i'm good",
    alone="i do not|please don't",
    common="that's wrong|that's not right|not really|no way|i don't think so",
)

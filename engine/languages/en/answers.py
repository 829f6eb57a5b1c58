"""Ways to say yes and no."""

from ..phrasing import each
from ..rules.yesno import Side, listed

_THAT_IS = "that's|that is|it's|it is"
YES = Side(
    usual="yes|yeah",
    words="yep|yup|sure|okay|correct|right|alright|absolutely|definitely|certainly|exactly|of course",
    phrases=listed(
        each(_THAT_IS, "right|correct|fine|good|okay|true|perfect"),
        "that's it|that's the one|you're right|you got it|you bet|all right|affirmative|indeed|uh huh",
        "perfect|sounds good|that sounds good|that sounds right|that works|that would be great|go ahead",
        "please do|i do|i agree|i think so|i believe so|for sure|sure thing|by all means|confirm",
    ),
    tails="please|i did|i am|i would|i have|i will|i can|it is|it was|it does|do it|why not|that's me",
)
NO = Side(
    usual="no",
    words="nope|nah|wrong|incorrect|negative",
    phrases=listed(
        each(_THAT_IS, "wrong|incorrect|not right|not correct|not it|not true|not okay"),
        each("not", "correct|right|really|at all|quite|exactly|now|right now|yet|today|this time|okay"),
        each("absolutely|definitely|certainly|of course|i'm afraid|i'd rather", "not"),
        "that isn't right|that isn't correct|no way|never|i don't think so|i do not|i disagree",
        "please don't|don't do that|that's not what i said|that's not what i want",
    ),
    tails=listed(
        "thanks|thank you|i don't|i didn't|i did not|i'm not|i haven't|i won't|i can't|i wouldn't|don't",
        "it isn't|it's not|it is not|it wasn't|it doesn't|i don't want that|cancel|cancel that|i'm good",
    ),
)

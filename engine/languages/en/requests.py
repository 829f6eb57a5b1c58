"""How English callers wrap, refuse and pad a request. `engine/intents/wording.py` says what each name is."""

HESITATIONS = "um|uh|er|ah|hmm|erm|mm|uhm|eh"

COURTESIES = (
    "please|thanks|thank you|thanks a lot|thanks very much|thanks so much|thank you very much"
    "|thank you so much|many thanks|cheers|kindly|hello|hello there|hi|hi there|hiya|good morning"
    "|good afternoon|good evening|good day|excuse me|basically|actually|if possible|if that's possible"
    "|if you don't mind|that would be great|that'd be great|bye|goodbye|bye bye|sir|ma'am|madam"
)

OPENERS = (
    "yes|yeah|yep|oh|okay|ok|alright|all right|well|so|and|right|hey|hey there|morning|sorry|look|listen"
    "|how are you|how are you doing|how are you today|let me see|let's see|you know|i mean"
)

LEAD_INS = (
    "i was wondering|i was just wondering|i'm wondering|i'm just wondering|i am wondering|just wondering"
    "|i wonder|i wondered|i'm calling|i am calling|i'm just calling|just calling|i was calling|i'm ringing"
    "|i'm phoning|the reason i'm calling is|i have a question|i've got a question|i had a question"
    "|i have a quick question|quick question|i was hoping|i'm hoping|i hope|the thing is|can you help me"
    "|could you help me|can you help|you can help me|you could help me|i need some help|i need help"
    "|i need your help|sorry to bother you|one moment|just a moment|one second|just a second|hold on"
    "|hang on|let me think"
)

FRAME_WORDS = (
    "i i'd i'm i've i'll we we'd we're you me us it it's this that that's there is am are was were be been "
    "do does did have has had got can could would will should may might like want wanted wanna need needed "
    "love going gonna trying looking hoping wondering calling ringing phoning ask asking know tell find out "
    "enquire inquire able possible just really only to if whether about because regarding with for of on in "
    "a an the my our your some and but or so what what's how why when where see get please today"
)

_NOT = r"(?:don't|dont|do not|didn't|did not|never|no longer|won't|will not|wouldn't|would not)"
# "The machine didn't want my card" is no refusal.
_CALLER = r"(?<!\bit )(?<!\bmachine )(?<!\bthey )"
_HEDGE = r"(?: (?:really|actually|even|ever|just|currently|think i|think we|be))*"
# With no subject before it, and an object after its verb: "keep it, don't cancel it".
_SUBJECTS = "i we you they it that which who and still really also even"
_COMMAND = "".join(rf"(?<!\b{word} )" for word in _SUBJECTS.split()) + (
    r"(?:(?<!s )|(?=(?:don't|do not) (?:cancel|close|delete|remove)))"
    r"(?:don't|do not)(?= \S+ (?:it|that|them|my)\b)"
)
REFUSAL = (
    rf"{_CALLER}{_NOT}{_HEDGE} (?:want(?:ed|ing|s)?|wanna|need(?:ed|ing)?|wish|require|intend|plan|care|mean"
    r"|ask(?:ed)?(?= (?:for|to|you|about)))"
    rf"|(?:wouldn't|would not){_HEDGE} like|(?:rather|prefer) not"
    r"|prefer to not|(?:decided|like|want) (?:not to|to not)"
    rf"|(?:not|no longer){_HEDGE} (?:calling|ringing|phoning|asking|looking|trying|wanting|planning"
    r"|interested|here (?:to|for|about)|ready to|about)"
    r"|(?:i'm|i am|we're|we are) not (?:going to|gonna)|(?:isn't|nothing to do) (?:about|with)"
    r"|(?:i|we) (?:won't|will not)|no need|no (?:wish|desire|intention)|never mind|forget about|refuse to"
    r"|^no (?!money|cash|one|signal|power|service)\S+ (?:thanks|thank you|please|today|for me)"
    r"|changed my mind about|(?:you|please) (?:shouldn't|should not|mustn't|must not|needn't)"
    r"|(?:not|never|(?:have|has|is|was|did)n't)(?: been| actually| really)? (?:lost|lose|stolen|missing)"
    r"|(?:can|could|would|will) you (?:please )?not|let's not"
    r"|rather than|instead of"
    rf"|(?:(?:^|(?<=^no )|(?<=please )|(?<=but )|(?<=just )|(?<=you do ))(?:don't|do not|never)|{_COMMAND})"
    r"(?! (?:know|understand|recogni[sz]e|remember|have|see|seem|think|like|get|got|received?|i|you|we"
    r"|let|allow|forget)\b)"
)

NEW_CLAUSE = (
    r"but|so|please|instead|however|because|(?:can|could|would|will) (?:you|i|we)|how (?:do|can|much|many)"
    r"|(?:i|we)(?: just| only| really| actually)? (?:want|wanted|wanna|need|would|have|was|am|think)"
    r"|i'd|i'm|i've|it's (?:about|just|only)|what's|what is"
    r"|just (?:tell|show|give|check|want|need|cancel|close|stop|change|move|send|pay|put)"
)

UNDOING = (
    "cancel|cancelling|canceling|stop|close|end|terminate|remove|delete|unsubscribe|quit|discontinue|disable"
    "|deactivate|block|freeze|suspend|rid|pause|off|undo|reverse|revoke|return"
)
CANCELLING = "cancel|stop|undo|reverse|revoke"
OPPOSITES = (
    "freeze=unfreeze|block=unblock|lock=unlock|subscribe=unsubscribe|mute=unmute|activate=deactivate"
    "|enable=disable|connect=disconnect|arm=disarm|open=close|start=stop|add=remove|increase=decrease"
    "|increase=reduce|increase=lower|raise=lower|raise=reduce|upgrade=downgrade|buy=sell|deposit=withdraw"
    "|accept=decline|pause=resume|turn on=turn off|switch on=switch off|turn up=turn down"
)
ASKING = "when what what's hours time late until"
RETRACTIONS = (
    "never mind|nevermind|scratch that|forget it|forget that|actually no|actually don't|no don't|no nothing"
    "|don't bother|don't do it|don't do that|no wait|wait no"
)
RESTART = r"changed my mind(?! about)|on second thoughts?|scratch that"
# "No" after a verb or a preposition is part of the sentence: "I have no money".
_BEFORE_NOUN = "have has had got is are was were be with of to but and there's it's says said"
REPAIR = "".join(rf"(?<!\b{word} )" for word in _BEFORE_NOUN.split()) + (
    r"no(?! (?:longer|more|one|idea|problem|later|thanks?)\b)(?: (?:no|wait|sorry|actually|i mean))*"
    r"|(?:sorry|wait) i meant?|i meant|or rather|make that"
)
NOT = "not"
NO_LONGER = "anymore|any more|any longer|no longer"

TYPICAL = {
    "alphanumeric": "a b one two three|k nine four x",
    "boolean": "yes|no",
    "cpf": "one two three four five six seven eight nine zero nine",
    "creditcard": "four two four two four two four two four two four two four two four two",
    "currency": "fifty dollars|twenty pounds|two hundred dollars|thirty five dollars and ten cents",
    "date": "march third|the tenth of june|july fourth|the first of may",
    "digits": "four two seven one|nine three five|one eight six zero two",
    "letters": "s m i t h|l e e",
    "number": "two|four|twelve|thirty",
    "ordinal": "second|first|third",
    "phone": "five five five zero one nine eight",
    "time": "seven thirty|ten a m|six o'clock|half past two",
    "yesno": "yes|no",
}

LINKS = "from at by towards toward into onto off as then now tomorrow tonight instead using no not sorry"
MEASURES = (
    "second seconds minute minutes hour hours day days week weeks month months year years times percent "
    "o'clock dollar dollars pound pounds euros bucks cents miles people things questions"
)
EXCLUDING = (
    "not|without|except|other than|apart from|anyone but|anybody but|anything but|everything but|all but"
    "|any day but|any time but"
)
AMBIGUOUS_VALUES = "a|an|one|oh|o|i|second|first|last|may|march|right|no|not|sure|you|are|why|see|be"

BACKGROUND = """
hello|good morning how are you|is anybody there|can you hear me|who am i speaking to|are you a real person
thank you that's all|goodbye|have a nice day|sorry wrong number|hang on a second|i don't know|i'm not sure
what did you say|could you repeat that|yes|no|okay|never mind|that's fine|oh dear|this is ridiculous
i have a question|i need some help|can you help me with something|i would like some information
i'm calling about something else|i want to do something|i was wondering if you could tell me|i have a problem
how does it work|what can you do|what should i do now|how much is it|how long will it take|where is it
it's a lovely day today|it has been raining all week|did you watch the game last night|tell me a joke
what's your name|how old are you|i'm just having my lunch|put that down and come here|the dog needs a walk
i'll call you back later|we went to see my sister at the weekend|i'm on the phone be quiet|i love you
what's the weather like tomorrow|what time is it|play some music|turn on the kitchen light|set an alarm
i'd like to order a pizza|i want to book a table for dinner|i need a taxi to the station
when is the next train|i want to book a flight|i'd like to reserve a hotel room|i need to see a doctor
my prescription has run out|where is my parcel|i want to return these shoes|my internet is not working
my car won't start|the boiler is broken|i forgot my password|i can't log in to the website
i want to open an account|i want to close my account|i'd like to make a complaint|can i speak to a person
what are your opening hours|where is your nearest office|i want to apply for a job
i need a quote for insurance|i'd like to cancel my subscription|i want a refund|can you send me a letter
i want to change my appointment|i'm going on holiday next week|how do i cook rice
i have a question about my account|how do i set up a new phone|can i add another person
is there a fee for that|the village lies on the north bank of the river
he was elected to parliament the following year|she opened the door and looked out into the garden
the film received mixed reviews from critics|they had been walking for hours when night fell
the species is found in tropical forests|it was the largest building in the city at that time
the team won the championship twice|the old man said nothing and turned away
water boils at a lower temperature in the mountains|the company was founded by two brothers
his money was all gone and he had no friends left|the government announced new measures on monday
you will never guess what happened next|one two three four|the|and then it was|of the in a
that is what i said|well there you are
"""

"""The sizes and number formats that the emulator, the RTL and the floating-point reference share.

Qn means n fractional bits. Section and table numbers here and in the stages are Cipriano's (2001).
"""

import math

from ..jit.compiled import kernel

SAMPLE_RATE = 11_025
DEFAULT_CLOCK_HZ = 12_000_000

# In the order that data flows, each with the bits of its output.
STAGE_BITS = {
    "preemphasis": 16,
    "window": 16,
    "fft": 34,
    "filters": 42,
    "log": 16,
    "dct": 18,
    "detector": 18,
    "features": 18,
    "quantiser": 29,
    "emission": 11,
    "viterbi": 32,
    "decision": 53,
}
STAGES = tuple(STAGE_BITS)
# The phone datapath has the same stages up to the detector, and the same decision.
PHONE_STAGE_BITS = {
    **{name: STAGE_BITS[name] for name in STAGES[: STAGES.index("features")]},
    "features": 9,
    "gaussians": 18,
    "emission": 20,
    "viterbi": STAGE_BITS["viterbi"],
    "decision": STAGE_BITS["decision"],
}
PHONE_STAGES = tuple(PHONE_STAGE_BITS)

HOP = 84
FRAME = 3 * HOP
WINDOW_FRACTION = 12

FFT_SIZE = 256
FFT_PASSES = 8
BINS = FFT_SIZE // 2
TWIDDLE_FRACTION = 14
POWER_BITS = 30  # the frame's block exponent sits above them

FILTERS = 27
FILTER_FRACTION = 12
FILTER_EMITS = 1 << 12
FILTER_TURNS = 1 << 13
ENERGY_BITS = 38  # the exponent sits above these too
ENERGY_FRACTION = 4

LOG_FLOOR = 256  # the energy whose logarithm is 0: a little above what rounding to 16 bits leaves
LOG_FRACTION = 10
ANGLE_FRACTION = 16
MANTISSA_BITS = 18
LN2 = round(math.log(2) * 2**ANGLE_FRACTION)

CEPSTRA = 13
CEPSTRUM_FRACTION = 7
FRAME_WORDS = CEPSTRA + 1  # the detector puts the recent peak of c0 in the last
PRODUCT_SHIFT = 17  # from a sum of products to the result, in the DCT and the features
TERM_ENDS_SUM = 1 << 25
DCT_WORDS = 32
HISTORY_STRIDE = 16
HISTORY_WORDS = 512
FEATURE_DELAY = 12  # frames; it lets the Viterbi see the sound that came before the detector opened
ACTIVE = 1 << 16  # on a frame's last word: the frame is part of an utterance
LAST = 1 << 17  # it is the utterance's last

DECIBEL = math.sqrt(FILTERS) * math.log(10) / 10 * 2**CEPSTRUM_FRACTION  # of every filter, in units of c0
FLOOR_FRACTION = 6
FLOOR_FALL_SHIFT = 2
FLOOR_RISE_SHIFT = 7
FLOOR_START_LIMIT = round(30 * DECIBEL)  # a louder first frame is taken for speech
PEAK_DECAY = round(0.1 * DECIBEL)  # a frame
ABOVE_FLOOR = round(4 * DECIBEL)
BELOW_PEAK = round(30 * DECIBEL)
ONSET_FRAMES = 5  # a click touches at most four
MIN_WAIT_FRAMES = 16
FRAME_COUNT_BITS = 12
MAX_FRAMES = (1 << FRAME_COUNT_BITS) - 1

STREAM_SIZES = (12, 12, 12, 4)  # cepstra, first and second differences, loudness
STREAMS = len(STREAM_SIZES)
FEATURES = sum(STREAM_SIZES)
PAIR_BITS = 3  # that count a stream's pairs of features
CODE_BITS = 7
CODEWORDS = 1 << CODE_BITS
CODEBOOK_WORDS = CODEWORDS * FEATURES // 2

WORD_STATES = 8
MAX_CHAINS = 64  # words and fillers
MAX_STATES = MAX_CHAINS * WORD_STATES
SCORE_UNIT = 8  # to a nat
EMISSION_BITS = 10  # the mark of an utterance's last frame sits above them
LOG_ZERO = -(1 << 15)
SCALE_STEP = 1 << 12
SCALED = 1 << 28  # on a frame's first state: SCALE_STEP was taken off this frame's scores
CHAIN_END = 1 << 29
FRAME_END = 1 << 30
UTTERANCE_END = 1 << 31

# The phone datapath's features: at each step, a trained projection of the cepstra around it.
STEP_FRAMES = 3
TAP_FRAMES = 2
TAPS = 2 * FEATURE_DELAY // TAP_FRAMES + 1  # from the newest frame back
TERMS = TAPS * FRAME_WORDS  # of one feature
BIAS_INPUT = 64  # stands in for the last term's value, the oldest peak
WEIGHT_FRACTION = PRODUCT_SHIFT - CEPSTRUM_FRACTION
DIMENSIONS = 26

# A Gaussian is a word for each dimension, with a mean and a scale of 8 bits each, and then a tail:
# its constant, what its state costs the phone loop, and two marks.
GAUSSIAN_WORDS = DIMENSIONS + 1
MAX_GAUSSIANS = (1 << 15) // GAUSSIAN_WORDS  # two of the UP5K's four large RAMs
SCALE_FRACTION = 11  # of 1 / (deviation * sqrt(2))
GAP_FRACTION = 5  # of a scaled distance from the mean, which has 8 bits
DISTANCE_SHIFT = 2 * GAP_FRACTION - 3  # from a sum of their squares to SCORE_UNIT
CONSTANT_BITS = 10
COST_BITS = 4
COST_SHIFT = 2  # costs are in half nats
ENDS_MIXTURE = 1 << 14
ENDS_POOL = 1 << 15  # a pool is all the tied states of one half of a phone
LAST_ROW = 1 << 16  # above a score; and above this, the mark of an utterance's last step

# A word of the graph is one HMM state: its row of scores, what entering it costs, and its kind.
PHONE_STATES = 2
ROW_BITS = 9
KIND_BITS = 3
# A pronunciation runs from OPENS to CLOSES. A junction, the other kinds, follows a word's pronunciations,
# and holds the best of them through any silence.
INSIDE, OPENS, CLOSES = range(3)
ENDS_WORD, ENDS_PHRASE, ENDS_PHRASES, ENDS_LOOP = range(4, 8)
GRAPH_STATES = 2048
MAX_PHRASES = MAX_CHAINS - 1  # the phone loop is numbered after them
PHONE_EMISSION_BITS = 12  # above them: the cost, the kind, and the mark of an utterance's last step

# The result, from bit 0. `age` counts frames from the word's end to the utterance's, `length` from its start.
RESULT_FIELDS = {"word": 6, "rival": 6, "accepted": 1, "margin": 16, "age": 12, "length": 12}


@kernel(inline=True)
def signed(word: int, bits: int) -> int:
    """The low `bits` of `word`, read as two's complement.

    Every emulator module imports this, so a change to this file also discards their compiled code.
    """
    return (word << (64 - bits)) >> (64 - bits)

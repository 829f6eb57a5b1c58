"""The sizes and number formats that the emulator, the RTL and the floating-point reference share.

Qn means n fractional bits. Section and table numbers here and in the stages are Cipriano's (2001).
"""

import math

from ..jit.compiled import kernel

SAMPLE_RATE = 11_025  # that the tables and models are made for; the decimator's is 0.04% higher
DEFAULT_CLOCK_HZ = 12_000_000
FLASH_OFFSET = 0x10_0000  # of the model: well past an iCE40 bitstream

# The microphone's bit clock is a quarter of the default clock, with 64 bits to a frame. The decimator makes
# PHASES samples of every DECIMATION, by a filter whose weights it takes a bit at a time.
I2S_FRAME_CYCLES = 256
MICROPHONE_RATE = DEFAULT_CLOCK_HZ // I2S_FRAME_CYCLES
GAIN_BITS = 4  # at arm's length a microphone leaves its top bits unused
# A PDM microphone's bits, 64 to a frame, become words in a CIC filter. Its offset must go before the gain.
CIC_ORDER = 3
CIC_BITS = 6 * CIC_ORDER  # of its range
OFFSET_SHIFT = 8  # a corner at 29 Hz
PHASES, DECIMATION = 4, 17
FIR_TAPS = 64
FIR_BITS, FIR_FRACTION = 14, 15
SAMPLE_CYCLES = DECIMATION * FIR_TAPS
FIR_CYCLES = FIR_BITS * FIR_TAPS
SAMPLE_READY = FIR_TAPS + FIR_CYCLES + 1  # the cycle of each SAMPLE_CYCLES in which the datapath is given one
# To there from the start of the I2S frame that lies under the filter's middle.
INPUT_CYCLES = SAMPLE_READY + I2S_FRAME_CYCLES + (PHASES * FIR_TAPS - 1) * FIR_TAPS // 2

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
    "uart": 1,
}
STAGES = tuple(STAGE_BITS)
# The phone datapath has the same stages up to the detector, and the same UART.
PHONE_STAGE_BITS = {
    **{name: STAGE_BITS[name] for name in STAGES[: STAGES.index("features")]},
    "features": 9,
    "gaussians": 18,
    "emission": 17,
    "viterbi": 58,
    "decision": 15,
    "uart": 1,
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

PHONE_STATES = 2
ROW_BITS = 9

# The search's memory has the graph from its bottom, as instructions, and each state's token from its top.
# An instruction is one of these, above its operand. A state begins with one of the first four, whose operand
# is its row of scores, and which offers it its own token.
GRAPH_WORDS = 1 << 14
OPERAND_BITS = 12
INSIDE = 0  # is also offered the next state's token, and is then stored
OPENS = 1
NODE = 2  # lies between words, where it waits through silence; its arcs take no time
ORIGIN = 3  # a node where paths begin
ARC = 4  # offers the token of the state that the operand names
RIVAL = 5  # the same, but it can only come second, even if it costs less
COST = 6  # adds to what the following arcs cost
WORD = 7  # the following arcs end this word, counted from 1
SENSE = 8  # and mix this into their keys
STORE = 9
FINISH = 10

# A token is the best path's cost and backpointer, and the same of the best that means something else.
# Half of the first one's key, a hash of its meaning, lies above each backpointer.
TOKEN_WORDS = 4
DEAD = 0xFFFF  # the cost where no path has come
LINK_BITS = 11
KEY_BITS = 2 * (16 - LINK_BITS)
PATH_BITS = 16 + LINK_BITS
WORD_BITS = 9
MAX_WORDS = (1 << WORD_BITS) - 1
# Backpointers lead into a hash table of a word and the backpointer before it, so paths share their records.
RECORDS = 1 << LINK_BITS
MAX_RECORDS = RECORDS * 7 // 8
# Above the two paths of a state that leaves the search.
MOVED = 1 << 2 * PATH_BITS  # the best came by an arc in this step
FULL = MOVED << 1  # records ran out, so the backpointers miss words
ENDS_STEP = MOVED << 2
ENDS_SEARCH = MOVED << 3

# The word datapath's result, from bit 0. `age` counts frames from the word's end to the utterance's, and
# `length` from its start.
RESULT_FIELDS = {"word": 6, "rival": 6, "accepted": 1, "margin": 16, "age": 12, "length": 12}
# The phone datapath's is several: the signed margin under `accepted`; `age` under `full`; then the sentence
# and its rival, each from its last word back and ended by a 0.
MARGIN_BITS = 13
ENDS_RESULT = 1 << 14

# On the UART a result follows a tag that names the word list. Both go 7 bits to a byte, lowest first.
BIT_CYCLES = 104  # 115,200 baud at the default clock, within 0.2%
BYTE_BITS = 7
TAG_BYTES = 2
ENDS_MESSAGE = 1 << BYTE_BITS


@kernel(inline=True)
def signed(word: int, bits: int) -> int:
    """The low `bits` of `word`, read as two's complement.

    Every emulator module imports this, so a change to this file also discards their compiled code.
    """
    return (word << (64 - bits)) >> (64 - bits)

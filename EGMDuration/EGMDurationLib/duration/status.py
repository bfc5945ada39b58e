"""What became of an electrogram. The default method gives a duration only for the first two."""

OK = "ok"
LOWER_BOUND = "lower bound"
NEAR_NOISE = "near noise"
SECOND_BEAT = "second beat"
CUT = "cut by window"
CLIPPED = "clipped"
NO_SIGNAL = "no signal"
NOT_RECORDED = "not recorded"
NO_WINDOW = "no window"
OUTSIDE_RECORDING = "window not recorded"
TOO_SHORT = "too short"

MEANINGS = {
    OK: "A clear signal, measured at the set threshold.",
    NEAR_NOISE: "Noise reaches the set threshold, so the signal may last longer than it is seen to.",
    SECOND_BEAT: "The window of interest holds more than one beat.",
    LOWER_BOUND: "The signal runs past the window of interest, and the part inside is already prolonged.",
    CUT: "The signal runs past the window of interest, so it may or may not be prolonged.",
    CLIPPED: "The amplifier saturated, so the peak that sets the threshold is unknown.",
    NO_SIGNAL: "Nothing in the window of interest stands out from the recording's noise.",
    NOT_RECORDED: "The point has no bipolar signal.",
    NO_WINDOW: "The point has no timing reference or window of interest.",
    OUTSIDE_RECORDING: "More than a tenth of the window of interest was not recorded.",
    TOO_SHORT: "The window of interest is shorter than the SD window, or the recording is under 150 ms.",
}

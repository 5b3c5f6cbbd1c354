"""Names that Python and the command line share. Importing this loads no TensorFlow."""

OBJECTIVES = ("sum", "proportional", "max-min", "energy")
DUPLEX_MODES = ("half", "full")
POWER_ALLOCATIONS = ("water-filling", "equal")
QAM_ORDERS = (1, 2, 4, 6, 8, 10)  # bits per symbol

# Where interference is a larger share of a stream's noise, a predicted BER is only approximate.
MOST_INTERFERENCE = 0.1
POWER_CONTROLS = (*OBJECTIVES, "inversion")

"""How much the exact engine takes on."""

from thesis_lab.core.errors import LimitError

MAX_STATES = 2**23  # of one joint chain
MAX_WORK = 3e10  # multiplications in one pass, which is about a minute
MAX_EDGES = 4e6  # of a decision diagram
MAX_HISTORIES = 1024  # of one group, over the times at which the machine was observed
MAX_CELLS = 10**8  # of the laws that are kept, over all times
MAX_HELD = 55 * 10**7  # numbers while smoothing, which is about 4 GB
MAX_STEPS = 2 * 10**7


class Tangled(LimitError):
    """The exact answer is out of reach. The query that was asked adds its own advice."""

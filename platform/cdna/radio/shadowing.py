"""Log-normal shadowing, in which obstacles make each pair's signal stronger or weaker."""

from cdna.numeric.arrays import Floats
from cdna.radio.protocol import Pairs


def shadowing(pairs: Pairs) -> Floats:
    """Return gains in dB that are normal, with mean 0 and standard deviation `shadowing_db`."""
    return pairs.settings.shadowing_db * pairs.normal("shadowing")

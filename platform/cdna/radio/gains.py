"""Asking a radio model for the gains of some pairs, and checking its answer."""

import numpy as np

from cdna.documents.wording import plural, quoted
from cdna.numeric.arrays import Floats
from cdna.plugins import PluginError
from cdna.radio import RADIOS
from cdna.radio.protocol import Pairs

MAX_GAIN_DB = 300.0
"""The bound on a gain in either direction, which keeps every gain finite in a snapshot's JSON."""


def gains_db(pairs: Pairs) -> Floats:
    """Return the gain of each of `pairs`, under the radio model that their settings name.

    The name may come from a file, so nothing is imported. With no pairs, no model is needed.

    Raises:
        PluginError: if the model is not loaded, fails, or does not return a number for each pair.
    """
    if not len(pairs):
        return np.empty(0)
    model = RADIOS.named(pairs.settings.radio)
    try:
        answer = model(pairs)
    except Exception as error:  # A plug-in can raise anything.
        raise PluginError(
            f"the radio model {quoted(pairs.settings.radio)} failed: "
            f"{type(error).__name__}: {error}."
        ) from error
    return np.clip(_checked(answer, pairs), -MAX_GAIN_DB, MAX_GAIN_DB)


def _checked(answer: object, pairs: Pairs) -> Floats:
    returned = f"the radio model {quoted(pairs.settings.radio)} returned"
    due = (
        f"It must return one gain in dB for each pair, and was given {plural(len(pairs), 'pair')}."
    )
    try:
        gains = np.asarray(answer)
    except ValueError:
        raise PluginError(f"{returned} rows of different lengths. {due}") from None
    if gains.dtype.kind not in "fiu":
        raise PluginError(f"{returned} something other than real numbers. {due}")
    if gains.shape != (len(pairs),):
        raise PluginError(f"{returned} an array of shape {gains.shape}. {due}")
    if len(bad := np.flatnonzero(np.isnan(gains) | np.isposinf(gains))):
        at = bad[0]
        raise PluginError(
            f"{returned} {gains[at]} for the buyer {quoted(pairs.buyer_id[at])} and the seller "
            f"{quoted(pairs.seller_id[at])}. A gain must be a number, or -inf for no signal."
        )
    return gains.astype(np.float64)

"""Trying a trust model on a file of real ratings."""

from itertools import groupby

import numpy as np
from msgspec.structs import replace

from cdna.numeric.arrays import Floats
from cdna.settings import Settings
from cdna.traces.ratings import Ratings
from cdna.trust.report_history import Feedback
from cdna.trust.reputation import TRUST_MODELS, trust_model


def trust_before(ratings: Ratings, model_name: str) -> Floats:
    """Return, for each rating, its source's trust in its target from strictly earlier ratings.

    The middle of the scale divides good ratings from bad ones. Ratings do not fade with time, since
    a half-life that suits a market's rounds says nothing about the pace of a rating site.
    """
    TRUST_MODELS.load(model_name)
    settings = replace(Settings().trust, model=model_name, passing_share=0.5, half_life_s=1e15)
    model = trust_model(settings)
    rows, share, time_s = ratings.rows, ratings.share.tolist(), ratings.time_s.tolist()
    order = sorted(range(len(rows)), key=lambda n: (time_s[n], *rows[n][:2], share[n]))
    trust, number_of = np.empty(len(rows)), dict[str, int]()

    def number(name: str) -> int:
        if name not in number_of:
            number_of[name] = len(number_of)
            model.add_user(qos_class=0)
        return number_of[name]

    for moment, group in groupby(order, time_s.__getitem__):
        at_once = list(group)
        feedback = [
            Feedback(number(rows[n][0]), number(rows[n][1]), share[n], 1.0, moment) for n in at_once
        ]
        sources, targets = np.array([each[:2] for each in feedback]).T.copy()
        trust[at_once] = model.trust(sources, targets, moment)
        model.learn([each for each in feedback if each.author != each.subject])
    return trust

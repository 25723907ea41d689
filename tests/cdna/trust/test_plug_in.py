import numpy as np
import pytest

from cdna.engine import Engine
from cdna.errors import InputError
from cdna.model.events import Bid, Offer, Register, Report
from cdna.settings import Settings, TrustSettings
from cdna.simulation.plug_ins import load_plug_ins
from cdna.trust.base import TrustModel
from cdna.trust.reputation import register_trust_model, trust_model
from tests.support.plug_ins import MODEL

pytestmark = pytest.mark.usefixtures("package")


def rounds(model, between=lambda engine: engine):
    """Return six rounds' scores and trades. A buyer joins in each, and `between` follows each."""
    settings = Settings(trust=TrustSettings(model=model))
    load_plug_ins(settings)
    engine, records = Engine("m", settings, origin_s=0), []
    engine.apply(Register("s", f"0x{99:040}"))
    engine.apply(Offer("s", 90, 0, rounds=9))
    for number in range(6):
        engine.apply(Register(f"b{number}", f"0x{number:040}"))
        engine.apply(Bid(f"b{number}", number, 0, max_gb=0.1, rounds=9))
        engine = between(engine)
        result = engine.close(number)
        records += [*result.scores, *result.round.records[-1:]]
        for match in result.matches:
            engine.apply(Report(match.buyer, match.trade, 0.85 + number / 50))
    assert len(records) > 10
    return records


@pytest.mark.parametrize("model", [MODEL, "cdna.trust.beta:BetaTrust"])
def test_a_checkpoint_keeps_a_plug_ins_state_whether_or_not_it_saves_arrays(model):
    assert rounds(model, lambda engine: Engine.load(engine.save())) == rounds(model)


def test_a_built_in_model_gives_the_same_results_as_a_plug_in():
    assert rounds("cdna.trust.beta:BetaTrust") == rounds("beta") != rounds(MODEL)


def made(**members):
    register_trust_model("mine", type("Mine", (TrustModel,), members))
    return trust_model(TrustSettings(model="mine"))


@pytest.mark.parametrize(
    ("answer", "problem"),
    [
        (lambda: [0.5, np.nan], "from 0 to 1 from trust, and returned nan"),
        (lambda: [0.5, 1.5], "returned 1.5"),
        (lambda: [-np.inf, 1], "returned -inf"),
        (lambda: 0.5, r"must return 2 shares .* the shape \(\)"),
        (lambda: [[0.5], [0.5]], r"the shape \(2, 1\)"),
        (lambda: None, 'must return numbers from trust, and returned "None"'),
        (lambda: 1 / 0, r"failed in trust, at line \d+ of test_plug_in.py: ZeroDivisionError"),
    ],
)
def test_an_answer_that_is_not_one_share_for_each_user_is_refused(answer, problem):
    model = made(standing=lambda *_: answer())
    with pytest.raises(InputError, match=f'the trust model "mine" .*{problem}'):
        model.trust(np.arange(2), np.arange(2), 0.0)


def test_a_state_that_cannot_be_saved_is_refused_at_once():
    with pytest.raises(InputError, match='saves "seen", which is not a NumPy array'):
        made(standing=lambda *_: [], saved_arrays=("seen",), seen={})


@pytest.mark.parametrize(
    ("plug_in", "problem"),
    [(len, "a subclass of cdna.TrustModel"), (TrustModel, "define standing")],
)
def test_only_a_complete_subclass_is_a_trust_model(plug_in, problem):
    with pytest.raises(InputError, match=f'"mine" is not a trust model: .*{problem}'):
        register_trust_model("mine", plug_in)

"""Small markets, written by hand or drawn by Hypothesis with varied settings."""

from dataclasses import replace

import msgspec
from hypothesis import strategies as st

from cdna import load_snapshot
from cdna.market.pair_gains import with_gains
from cdna.market.reference_check import ReferenceCheck
from cdna.market.snapshot_format import snapshot_to_dict

CASES = ["paper-10x3", "paper-10x5", "caps-bind", "dense-40x10"]


def pair(buyer=(), seller=(), link=(), **fields):
    """Return a market of one buyer and one seller 90 m apart, with these fields changed."""
    return {
        "channels": 1,
        "buyers": [{"id": "b", "x": 0, "y": 0, **dict(buyer)}],
        "sellers": [{"id": "s", "x": 90, "y": 0, **dict(seller)}],
        "links": [{"buyer": "b", "seller": "s", **dict(link)}],
        **fields,
    }


def shadowed(snapshot, **settings):
    """Return `snapshot` under the shadowing model, with these settings changed too."""
    settings = msgspec.structs.replace(snapshot.settings, radio="shadowing", **settings)
    return replace(snapshot, settings=settings)


def checker_of(snapshot):
    return ReferenceCheck(snapshot_to_dict(with_gains(snapshot)))


_position = st.integers(0, 18).map(lambda step: step * 50.0)
_plan = st.sampled_from([0, 0.3, 1, 2, 10, 50])
_trust = st.sampled_from([0.4, 0.5, 0.51, 0.7, 0.9, 1, 1])
_buyer = st.fixed_dictionaries(
    {"x": _position, "y": _position},
    optional={
        "min_sinr_db": st.sampled_from([-5, 5, 10, 20, 40]),
        "start_s": st.sampled_from([0, 100]),
        "duration_s": st.sampled_from([0, 30, 300, 500, 600]),
        "plan_gb": _plan,
        "max_gb": st.sampled_from([None, 0, 0.01, 0.4]),
        "max_price": st.sampled_from([None, 0, 0.02, 0.05, 0.3]),
        "subsidy": st.sampled_from([0, 0.3, 0.7, 0.95]),
    },
)
_seller = st.fixed_dictionaries(
    {"x": _position, "y": _position},
    optional={
        "duration_s": st.sampled_from([300, 600, 900]),
        "plan_gb": _plan,
        "spare_gb": st.sampled_from([0, 0.2, 0.5, 3, 100]),
        "plan_price": st.sampled_from([0, 1, 20]),
        "min_price": st.sampled_from([None, 0, 0.05, 0.15, 2]),
        "energy_cost": st.sampled_from([0, 0, 0.01, 0.3]),
        "revenue_share": st.sampled_from([0.05, 0.7, 1]),
    },
)


@st.composite
def snapshots(draw, buyers=6, sellers=3, channels=3, **fixed_settings):
    channels = draw(st.integers(1, channels))
    availability = st.lists(st.sampled_from([0, 0.5, 0.8, 1]), min_size=channels, max_size=channels)
    terms = st.fixed_dictionaries(
        {},
        optional={
            "availability": availability,
            "trust_in_seller": _trust,
            "trust_in_buyer": _trust,
            "gain_db": st.sampled_from([None, 0, -300, -12.5, 20]),
        },
    )
    buyers = [draw(_buyer) | {"id": f"b{n}"} for n in range(draw(st.integers(1, buyers)))]
    sellers = [draw(_seller) | {"id": f"s{n}"} for n in range(draw(st.integers(1, sellers)))]
    links = [draw(terms) | {"buyer": b["id"], "seller": s["id"]} for b in buyers for s in sellers]
    settings = {
        "bandwidth_mhz": draw(st.sampled_from([1, 20])),
        "switch_margin": draw(st.sampled_from([0.01, 0])),
        "interference_range_m": draw(st.sampled_from([500, 800])),
        "accounting": draw(st.sampled_from(["paper", "cash"])),
        "offload_value": draw(st.sampled_from([0.2, 0.2, 0, 0.05, 5])),
        "benefit_share": draw(st.sampled_from([1, 1, 0.2, 3])),
        "search": draw(st.sampled_from(["warm_start", "full"])),
        "isolate_groups": draw(st.booleans()),
        "radio": draw(st.sampled_from(["path_loss", "shadowing"])),
    } | fixed_settings
    parts = {"buyers": buyers, "sellers": sellers, "links": links, "settings": settings}
    return load_snapshot({"channels": channels, **parts})

"""Radio models, which say how much a link can carry. Each is one function, in a file of its own."""

from typing import Any

from cdna.plugins import Registry
from cdna.radio.protocol import RadioModel

PATH_LOSS = "path_loss"
BUILT_IN = (PATH_LOSS, "shadowing")


def _as_model(plug_in: Any) -> RadioModel:
    if not callable(plug_in) or isinstance(plug_in, type):
        raise TypeError("it must be a function that takes Pairs and returns their gains in dB")
    model: RadioModel = plug_in
    return model


RADIOS = Registry[RadioModel](
    "radio model",
    {name: f"{__name__}.{name}:{name}" for name in BUILT_IN},
    group="cdna.radios",
    adapt=_as_model,
)


def register_radio(name: str, model: RadioModel) -> None:
    """Add a radio model to this process.

    Args:
        name: the value of the setting `market.radio` that selects the model.
        model: takes `Pairs` and returns each pair's gain in dB, relative to path loss alone.
    """
    RADIOS.register(name, model)

"""What differs between the inputs of several runs: their settings, and their traces."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from cdna.report.labels import value_text
from cdna.runs.folder import RunFolder
from cdna.settings import flattened

TRACE = "trace"
"""The name under which the traces' fingerprints are listed among the settings."""
_FINGERPRINT_DIGITS = 12


def run_differences(folders: Sequence[RunFolder]) -> dict[str, list[Any]]:
    """Return each run's value of every setting that differs, and of `TRACE` if the traces do."""
    manifests = [folder.manifest() for folder in folders]
    inputs = [{TRACE: each.trace_sha256} | flattened(each.settings) for each in manifests]
    return {
        name: [each[name] for each in inputs]
        for name, first in inputs[0].items()
        if any(each[name] != first for each in inputs)
    }


def shown_values(differences: Mapping[str, Sequence[Any]]) -> dict[str, list[str]]:
    """Return the differing values as text, with each trace's fingerprint cut short."""
    return {
        name: [each[:_FINGERPRINT_DIGITS] if name == TRACE else value_text(each) for each in values]
        for name, values in differences.items()
    }


def described(differences: Mapping[str, Sequence[Any]]) -> Iterator[str]:
    """Yield a line about the traces, and one for each setting with its values in run order."""
    settings = {name: values for name, values in differences.items() if name != TRACE}
    traces = "different traces" if TRACE in differences else "the same trace"
    yield f"The runs replay {traces}" + (
        ". These settings differ:" if settings else " with the same settings."
    )
    for name, values in shown_values(settings).items():
        yield f"  {name}: {' | '.join(values)}"

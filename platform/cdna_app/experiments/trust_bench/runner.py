"""Running each of the benchmark's trials once: in this process, or on a sweep's workers."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from functools import cached_property, partial
from typing import TYPE_CHECKING

from cdna.errors import InputError
from cdna.settings import Settings, flattened
from cdna.study.cases import PlannedRun, described
from cdna.study.sweep_folder import Result
from cdna.study.tasks import SharedInputs
from cdna_app.experiments.trust_bench.cases import BASE, Case
from cdna_app.experiments.trust_bench.trial import Trial, trial

if TYPE_CHECKING:
    from distributed import Client


class Runner(ExitStack):
    """Runs trials and keeps their results. Its workers, if any, end with its `with` block."""

    def __init__(self, workers: int, on_progress: Callable[[int, int], None]) -> None:
        super().__init__()
        self._workers, self._on_progress = workers, on_progress
        self.trials: dict[Case, Trial] = {}

    def run(self, cases: Iterable[Case], later: int = 0) -> None:
        """Add to `trials` the cases that it lacks. Progress allows for `later` more after them."""
        due = [case for case in dict.fromkeys(cases) if case not in self.trials]
        total = len(self.trials) + len(due) + later
        self._on_progress(len(self.trials), total)
        for case, found in self._ended(due):
            self.trials[case] = found
            self._on_progress(len(self.trials), total)

    def _ended(self, cases: Sequence[Case]) -> Iterator[tuple[Case, Trial]]:
        """Yield each case with its trial, as it ends."""
        # Each model's first trial runs here, so that its kernels are not compiled by every worker.
        compiled = {case.settings.trust.model for case in self.trials}
        sent: dict[bool, list[Settings]] = {}
        for case in cases:
            if self._workers > 1 and case.settings.trust.model in compiled:
                sent.setdefault(case.cheats_known, []).append(case.settings)
            else:
                compiled.add(case.settings.trust.model)
                yield case, trial(case.settings, cheats_known=case.cheats_known)
        for cheats_known, runs in sent.items():
            yield from self._from_workers(runs, cheats_known)

    def _from_workers(self, runs: list[Settings], known: bool) -> Iterator[tuple[Case, Trial]]:
        from cdna.study.cluster import results_from

        inputs = SharedInputs(partial(_result, cheats_known=known), runs)
        planned = [PlannedRun({}, settings) for settings in runs]
        ended = self.enter_context(closing(results_from(self._client, inputs, planned, None)))
        for (_, settings), result in ended:
            if "error" in result:
                before = flattened(BASE)
                values = {k: v for k, v in flattened(settings).items() if v != before[k]}
                raise InputError(f"the trial with {described(values)} failed: {result['error']}")
            yield Case(settings, known), result["trial"]

    @cached_property
    def _client(self) -> "Client":
        """The workers, which start when they are first needed."""
        from cdna.study.cluster import connected

        return self.enter_context(connected(None, self._workers))


def _result(settings: Settings, cheats_known: bool) -> Result:
    return {"trial": trial(settings, cheats_known=cheats_known)}

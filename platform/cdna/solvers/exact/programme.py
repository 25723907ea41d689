"""Eq. 13 for a group of components, as a mixed-integer programme.

While its seller has enough to spare, a link is one binary variable with a fixed gain. Once a seller
is found to run short, its links are *capped*: each also gets a variable for its volume and one for
its gain, which must lie under tangents of the true, concave gain. So each programme's optimum is an
upper bound on the true one, and the bound falls as tangents are added.
"""

import math
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse import block_array, csr_array, diags_array

from cdna.numeric.arrays import Floats, Ints
from cdna.solvers.exact.volumes import Volumes

TOLERANCE = 1e-6
_FIRST_TANGENTS = np.linspace(0, 1, 6)
"""Where a capped link gets its first tangents, from `q_min` (0) to its wanted volume (1)."""
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": TOLERANCE / 2,
    "mip_feasibility_tolerance": 1e-8,
    # The starting matching beats what these two find, and on a small market they take most of
    # the time.
    "mip_heuristic_run_feasibility_jump": False,
    "mip_detect_symmetry": False,
}


class Limit(NamedTuple):
    """When the solver must stop: after so many seconds, or so many branch-and-bound nodes."""

    seconds: float = math.inf
    nodes: int = 2**31 - 1


class Solution(NamedTuple):
    """The result of solving a programme once."""

    chosen: Ints
    bound: float
    """An upper bound on the total gain of any feasible choice of the programme's links."""
    proven: bool
    """Whether HiGHS proved `chosen` optimal for the programme as it stands."""


class Programme:
    """The programme for the links `members`, which is solved and tightened in turn."""

    def __init__(self, volumes: Volumes, members: Ints, conflicts: Any) -> None:
        self._volumes, self._members, self._conflicts = volumes, members, conflicts
        self._capped = np.zeros(len(members), bool)
        self._tangent_link, self._tangent_gb = np.empty(0, np.int64), np.empty(0)

    def tighten(self, chosen: Ints, kept: Ints, volume_gb: Floats) -> None:
        """Add tangents that cut off a solution whose gain the programme overestimated.

        `chosen` are the solution's links, and `kept` and `volume_gb` are the links and volumes that
        their sellers can really serve. Sellers who run short on `chosen` have their links capped.
        """
        volumes, members = self._volumes, self._members
        new = np.isin(volumes.seller[members], volumes.short(chosen)) & ~self._capped
        self._capped |= new
        low, high = volumes.facts["q_min"][members[new]], volumes.wanted_gb[members[new]]
        spread_gb = low[:, None] + (high - low)[:, None] * _FIRST_TANGENTS
        capped = np.isin(kept, members[self._capped])
        links = (self._tangent_link, np.repeat(members[new], len(_FIRST_TANGENTS)), kept[capped])
        self._tangent_link = np.concatenate(links)
        self._tangent_gb = np.concatenate([self._tangent_gb, spread_gb.ravel(), volume_gb[capped]])

    def solve(self, start: Ints, limit: Limit) -> Solution:
        """Solve on HiGHS, starting from the links `start`, which are returned if it finds none."""
        members, count, capped = self._members, len(self._members), int(self._capped.sum())
        rows, upper = self._rows()
        gains = np.where(self._capped, 0.0, self._volumes.gains[members])
        solver: Any = highspy.Highs()
        for name, value in _OPTIONS.items():
            solver.setOptionValue(name, value)
        solver.setOptionValue("time_limit", max(limit.seconds, 0.01))
        solver.setOptionValue("mip_max_nodes", limit.nodes)

        sizes = (count, capped, capped)
        model: Any = highspy.HighsLp()
        model.num_row_, model.num_col_ = rows.shape
        model.sense_ = highspy.ObjSense.kMaximize
        model.col_cost_ = np.concatenate([gains, np.zeros(capped), np.ones(capped)])
        model.col_lower_ = np.repeat([0, 0, -np.inf], sizes)
        model.col_upper_ = np.repeat([1, np.inf, np.inf], sizes)
        model.row_lower_, model.row_upper_ = np.full(len(upper), -np.inf), upper
        model.integrality_ = [highspy.HighsVarType.kInteger] * count + [
            highspy.HighsVarType.kContinuous
        ] * (2 * capped)
        matrix = model.a_matrix_
        matrix.format_ = highspy.MatrixFormat.kRowwise
        matrix.start_, matrix.index_, matrix.value_ = rows.indptr, rows.indices, rows.data
        solver.passModel(model)
        solver.setSolution(count, np.arange(count, dtype=np.int32), np.isin(members, start) * 1.0)
        solver.run()

        info = solver.getInfo()
        proven = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return Solution(start, math.inf, proven=False)
        picked = np.array(solver.getSolution().col_value[:count]) > 0.5
        return Solution(members[picked], info.mip_dual_bound if info.valid else math.inf, proven)

    def _rows(self) -> tuple[Any, Floats]:
        """Return the constraint matrix, and the upper bound of each of its rows.

        The columns are every link's binary, then the capped links' volumes, and then their gains.
        """
        conflicts, volumes = self._conflicts, self._volumes
        if not self._capped.any():
            return conflicts, np.ones(conflicts.shape[0])
        links = self._members[self._capped]
        binary = _selection(np.flatnonzero(self._capped), len(self._members))
        one = diags_array(np.ones(len(links)))
        _, first, seller = np.unique(volumes.seller[links], return_index=True, return_inverse=True)
        tangent = _selection(np.searchsorted(links, self._tangent_link), len(links))
        slope = volumes.slope(self._tangent_link, self._tangent_gb)
        intercept = volumes.gain(self._tangent_link, self._tangent_gb) - slope * self._tangent_gb
        blocks: Any = [
            [conflicts, None, None],
            [None, _selection(seller, len(first)).T, None],
            [diags_array(volumes.facts["q_min"][links]) @ binary, -one, None],
            [diags_array(-volumes.wanted_gb[links]) @ binary, one, None],
            [diags_array(-intercept) @ tangent @ binary, diags_array(-slope) @ tangent, tangent],
        ]
        bounds = (
            np.ones(conflicts.shape[0]),
            volumes.facts["stock_gb"][links[first]],
            np.zeros(2 * len(links) + len(slope)),
        )
        return block_array(blocks, format="csr"), np.concatenate(bounds)


def _selection(columns: Ints, width: int) -> Any:
    """Return a matrix, `width` columns wide, whose rows each select one of `columns`."""
    return csr_array(
        (np.ones(len(columns)), columns, np.arange(len(columns) + 1)), shape=(len(columns), width)
    )

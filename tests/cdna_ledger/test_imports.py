import subprocess
import sys


def test_a_module_that_begins_by_importing_web3_leaves_the_recursion_limit_alone():
    script = (
        "import sys; before = sys.getrecursionlimit(); import cdna_ledger.recording.submitter; "
        "print(sys.getrecursionlimit() - before)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "0\n"

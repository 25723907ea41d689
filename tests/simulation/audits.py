"""Checks that trouble with the node is never taken for a fault in the ledger."""

from cdna.errors import FaultError, InputError, ServiceError
from cdna_ledger.audit.verify import verify
from cdna_ledger.chain.node import read_node
from cdna_streams.stages.recorder.inbox import ContractInbox
from cdna_streams.stages.recorder.ledger_writer import LedgerWriter
from tests.simulation.chain import CONFIRMATIONS
from tests.simulation.history import ViolationError, require
from tests.simulation.node import DOMAIN, URL


class WatchedWriter(LedgerWriter):
    """The recorder would only raise an alarm and try again, which would hide a false accusation."""

    def confirm(self, run, destination, pending):
        try:
            return super().confirm(run, destination, pending)
        except (FaultError, InputError) as error:
            raise ViolationError(f"the recorder blamed the ledger or its user: {error}") from error


class WatchedInbox(ContractInbox):
    """A post that is wrongly called confirmed is lost only if its block is then undone."""

    def __init__(self, config, chain):
        super().__init__(config)
        self._chain = chain

    def counts(self, destination):
        counts = super().counts(destination)
        final = len(self._chain.blocks[-CONFIRMATIONS].posts)
        require(counts.confirmed <= final, "a post was called confirmed too soon")
        return counts


def audit_during_faults(faults):
    """Audit the chain as it is being written. The audit may give up, but must find no fault."""
    try:
        _audit()
    except ServiceError:
        faults.note("abandoned_audit")
    else:
        faults.note("audit_during_faults")


def final_audit(scheduler):
    """Audit the chain once the faults are over, and return the verdict."""
    verdicts = []
    scheduler.spawn("auditor", lambda: verdicts.append(_audit()))
    while not verdicts:
        scheduler.run(0.1)
    return verdicts[0]


def _audit():
    verdict = verify(read_node(URL, DOMAIN.contract))
    require(not verdict.faults, f"the audit found {verdict.faults}")
    return verdict

"""Whether a run or a ledger has a chain yet."""

from cdna_app.audit.source import AuditSource


def has_chain(source: AuditSource) -> bool:
    """Return whether there is a chain to read now. A replay begins before its chain does."""
    if source.folder is None or (source.replay and source.replay.manifest().contract):
        return True
    chain = source.folder.chain
    return source.has_ledger and chain.is_file() and chain.stat().st_size > 0

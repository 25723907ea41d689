"""The `cdna replay` and `cdna demo` commands, which run a trace through the market."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cdna.errors import FaultError, InputError
from cdna_app.cli import terminal
from cdna_app.cli.commands import options

if TYPE_CHECKING:
    from cdna.runs.summary import Summary
    from cdna_app.replays.ledger_setup import LedgerChoice
    from cdna_app.replays.over_kafka import OverKafka

_DEMO_USERS, _DEMO_HOURS = 200, 4


def replay(
    traces: options.Traces,
    out: Annotated[Path, typer.Option(metavar="RUN", help="A new folder for the run.")],
    scheme: options.Scheme = None,
    round_s: options.RoundLength = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="[default: 0]")] = None,
    settings: options.SettingsFile = None,
    columns: options.Columns = None,
    time_format: options.TimeFormat = None,
    encoding: options.Encoding = None,
    sites: options.Sites = None,
    sellers: options.Sellers = None,
    ledger: Annotated[
        str, typer.Option(metavar="embedded|none|URL", help="Where to record.")
    ] = "embedded",
    contract: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Go on from this ledger on the node.")
    ] = None,
    keystore: options.Keystore = None,
    confirmations: options.Confirmations = None,
    kafka: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT|dev", help="Go through running workers, or private ones."),
    ] = None,
    config: options.ConfigFile = None,
    speed: Annotated[
        float | None, typer.Option(metavar="FACTOR", help="60 paces an hour to a minute.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with a run cut short.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Replay a trace through the market, and record it on the chain."""
    from cdna.engine import check_settings
    from cdna.runs.folder import RunFolder
    from cdna.settings import load_settings
    from cdna.traces.reader import read_trace
    from cdna.traces.table import ReadOptions
    from cdna_app.replays.ledger_setup import settings_version
    from cdna_app.replays.run import run_replay

    folder, choice = RunFolder(out), _ledger_choice(ledger, contract, keystore, confirmations)
    version = settings_version(choice.location, folder if resume else None)
    chosen = load_settings(settings, version, scheme=scheme, round_s=round_s, seed=seed)
    check_settings(chosen)
    if speed is not None and not speed >= 0.001:
        raise InputError(f"--speed is {speed:g}. It must be at least 0.001.")
    workers = None if kafka is None else _over_kafka(kafka, config, choice, resume)
    folder.check_free(resume)
    how = ReadOptions(columns, time_format, encoding, sites, sellers, chosen.devices)
    trace = read_trace(traces, how)
    for note in trace.notes:
        terminal.tell(note)

    terminal.announce_compiling()
    with terminal.progress("Replaying", "rounds") as advance:
        summary = run_replay(
            trace,
            chosen,
            folder,
            ledger=choice,
            kafka=workers,
            speed=speed,
            resume=resume,
            on_progress=advance,
        )
    page = f"{folder.report}, with {len(summary.assumed)} things that were assumed"
    _show(summary, as_json, [("Report", page)])


def _ledger_choice(
    where: str, contract: str | None, keystore: Path | None, confirmations: int | None
) -> "LedgerChoice":
    """Check the ledger's options and combine them. For a node, also choose the key to use."""
    from cdna_app.replays.ledger_setup import LedgerChoice
    from cdna_ledger.chain.location import LedgerLocation

    if LedgerLocation(where).kind != "node":
        if contract or keystore or confirmations:
            raise InputError("--contract, --keystore and --confirmations go with --ledger URL.")
        return LedgerChoice(LedgerLocation(where))
    from cdna.identity.keys import as_address
    from cdna_ledger.chain.node import connect
    from cdna_ledger.chain.operator_key import given_key, key_for_chain

    key = key_for_chain(given_key(keystore), connect(where).eth.chain_id)
    location = LedgerLocation(where, contract and as_address(contract, "--contract"))
    return LedgerChoice(location, key, confirmations or 0)


def _over_kafka(
    kafka: str, config: Path | None, ledger: "LedgerChoice", resume: bool
) -> "OverKafka":
    """Return the workers that `--kafka` names: private ones for "dev", or else running ones."""
    from cdna_app.dev.cluster import dev_cluster
    from cdna_app.replays.over_kafka import OverKafka
    from cdna_streams.kafka.config import load_config

    if kafka == "dev":
        return OverKafka(dev_cluster(ledger, terminal.tell), resume, private=True)
    running = nullcontext((load_config(config, kafka=kafka), lambda: None))
    return OverKafka(running, resume, private=False)


def demo(
    out: Annotated[Path | None, typer.Option(metavar="RUN", help="Keep the run here.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Replay a small synthetic trace and verify it."""
    import shutil
    from tempfile import TemporaryDirectory

    from cdna.runs.folder import RunFolder
    from cdna.settings import Settings
    from cdna.traces.reader import read_trace
    from cdna.traces.synthetic import write_synthetic
    from cdna_app.audit.source import AuditSource
    from cdna_app.audit.verify import verify_source
    from cdna_app.replays.run import run_replay

    terminal.announce_compiling()
    with TemporaryDirectory(prefix="cdna-demo-") as scratch:
        folder, path = RunFolder(out or Path(scratch, "run")), Path(scratch, "trace.csv")
        folder.check_free(resume=False)
        with path.open("w", encoding="utf-8", newline="") as file:
            write_synthetic(file, _DEMO_USERS, _DEMO_HOURS, seed=0)
        with terminal.progress("Replaying", "rounds") as advance:
            summary = run_replay(read_trace([path]), Settings(), folder, on_progress=advance)
        shutil.copy(path, folder.path)
        verdict = verify_source(AuditSource(folder))
    if verdict.faults:
        raise FaultError(f"the demo does not verify: {verdict.faults[0]}")
    hint = (
        f"open {folder.report}, or run cdna audit trades {out}"
        if out
        else "cdna demo --out run keeps the run, to look into"
    )
    _show(summary, as_json, [("Verified", verdict.extent()), ("Next", hint)])


def _show(summary: "Summary", as_json: bool, more: list[tuple[str, str]]) -> None:
    """Print the summary as JSON, or as labelled lines followed by those in `more`."""
    if as_json:
        terminal.print_json(summary.to_dict())
    else:
        terminal.print_facts([*summary.lines(), *more])

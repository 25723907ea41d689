"""The `cdna demo` command, which shows the market without any input."""

import json
from pathlib import Path
from typing import Annotated

import typer

from cdna.errors import FaultError, InputError
from cdna_app.cli import terminal
from cdna_app.cli.commands import options
from cdna_app.cli.commands.replay import show_summary
from cdna_app.cli.signals import until_stopped

_USERS, _HOURS = 200, 4


def demo(
    out: Annotated[Path | None, typer.Option(metavar="RUN", help="Keep the run here.")] = None,
    as_json: options.AsJson = False,
    live: Annotated[
        bool,
        typer.Option("--live", help="Run a live market and its page, until Ctrl-C. Needs Java 17."),
    ] = False,
    port: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=0, max=65_535, help="The page's port. [default: 8000, or any free one]"
        ),
    ] = None,
) -> None:
    """Replay a small synthetic trace and verify it, or with --live run a live market."""
    if live and (out or as_json):
        raise InputError(
            "the live demo keeps no run and prints only its URL. Leave out --out and --json."
        )
    if port is not None and not live:
        raise InputError("only the live demo serves a page. Add --live, or leave out --port.")
    if live:
        _live(port)
    else:
        _replay(out, as_json)


def _live(port: int | None) -> None:
    with until_stopped():
        from cdna_app.dev.live_demo import VISITORS_BID, run_live_demo

        def announce(url: str) -> None:
            draft, user = json.dumps({"events": [VISITORS_BID]}), VISITORS_BID["user"]
            for line in (
                "The market is live, until Ctrl-C. Open the page, or bid and see your matches:",
                f"  echo '{draft}' |",
                f"    cdna sign | curl -s --data-binary @- {url}/api/live/bids",
                f"  curl -sN '{url}/api/live/main/events?user={user}'",
            ):
                terminal.tell(line)
            print(url, flush=True)

        terminal.announce_compiling()
        run_live_demo(port, terminal.tell, announce)


def _replay(out: Path | None, as_json: bool) -> None:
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
            write_synthetic(file, _USERS, _HOURS, seed=0)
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
    show_summary(summary, as_json, [("Verified", verdict.extent()), ("Next", hint)])

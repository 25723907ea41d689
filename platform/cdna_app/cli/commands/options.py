"""Arguments and options that several commands share."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from cdna.documents.wording import quoted
from cdna.errors import InputError

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Traces = Annotated[
    list[Path], typer.Argument(metavar="TRACE...", help="Sessions or tracks.", show_default=False)
]
Columns = Annotated[
    str | None,
    typer.Option(
        metavar="NAME,...",
        help="The columns in order (- skips one), or a mapping such as user=imsi,start=t0.",
    ),
]
TimeFormat = Annotated[
    str | None,
    typer.Option(
        metavar="FORMAT",
        help='Such as "%d/%m/%Y %H:%M"; or seconds, milliseconds, minutes, hours, serial.',
    ),
]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The code page of a file that is not Unicode.")
]
Sites = Annotated[Path | None, typer.Option(metavar="FILE", help="The positions of cells.")]
Sellers = Annotated[Path | None, typer.Option(metavar="FILE", help="Fixed access points to add.")]
ConfigFile = Annotated[
    Path | None,
    typer.Option("--config", metavar="FILE.toml", help="TLS, SASL and other connection settings."),
]
SettingsFile = Annotated[
    Path | None,
    typer.Option("--settings", metavar="FILE.toml", help="The market's. Options override them."),
]
Scheme = Annotated[str | None, typer.Option(metavar="NAME", help="[default: distributed]")]
RoundLength = Annotated[
    int | None, typer.Option("--round", metavar="SECONDS", help="[default: 300]")
]
Keystore = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="The key for a node. [default: from the environment]"),
]
Confirmations = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, max=10_000, help="[default: 1 on a development chain, or 12]"),
]


def command_group(purpose: str) -> typer.Typer:
    """Return a Typer group with plain-text help, which `purpose` introduces."""
    return typer.Typer(
        help=purpose,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )


def moment(option: str, text: str) -> datetime:
    """Parse the ISO 8601 time given for `option`, and return it in UTC. No zone means UTC."""
    try:
        parsed = datetime.fromisoformat(text)
        return parsed.astimezone(UTC) if parsed.tzinfo else parsed.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise InputError(
            f"{option}: {quoted(text)} is not a time. Write it as 2026-01-05T09:30."
        ) from None

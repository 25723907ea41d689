"""Arguments and options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

if TYPE_CHECKING:
    from cdna.study.inputs import Options

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Traces = Annotated[
    list[Path],
    typer.Argument(metavar="TRACE...", help="Files, folders or zips.", show_default=False),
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
Sellers = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="Fixed access points to add. Can be repeated."),
]
Spectrum = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE", help="Measured channels: a recording or a table. Can be repeated."
    ),
]
Band = Annotated[
    str | None, typer.Option(metavar="LOW:HIGH", help="In MHz. [default: all that is recorded]")
]
ChannelWidth = Annotated[
    float | None, typer.Option(metavar="W", help="The width of a measured channel. [default: 1]")
]
Threshold = Annotated[
    float | None,
    typer.Option(metavar="DB", help="A channel is idle under this. [default: noise floor + 6]"),
]
LatFirst = Annotated[
    bool, typer.Option("--lat-first", help="A pair of degrees in one cell has its latitude first.")
]
LonFirst = Annotated[bool, typer.Option("--lon-first", help="Or it has its longitude first.")]
Since = Annotated[str | None, typer.Option(metavar="TIME", help="Leave out what comes before.")]
Until = Annotated[str | None, typer.Option(metavar="TIME", help="Leave out what comes from then.")]
ConfigFile = Annotated[
    Path | None,
    typer.Option("--config", metavar="FILE.toml", help="TLS, SASL and other connection settings."),
]
SettingsFile = Annotated[
    Path | None,
    typer.Option("--settings", metavar="FILE.toml", help="The market's. Options override them."),
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="One setting, such as market.range_m=300."),
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="[default: 0]")]
Scheme = Annotated[str | None, typer.Option(metavar="NAME", help="[default: distributed]")]
RoundLength = Annotated[
    str | None, typer.Option("--round", metavar="DURATION", help="Such as 60 or 5m. [default: 5m]")
]
Keystore = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="The key for a node. [default: from the environment]"),
]
Confirmations = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, max=10_000, help="[default: 1 on a development chain, or 12]"),
]


def shared(context: typer.Context) -> "Options":
    """Return the values of the command's options that the library's `Options` also has."""
    from cdna.study.inputs import Options

    given = {
        name: value for name, value in context.params.items() if name in Options.__annotations__
    }
    return cast(Options, given)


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

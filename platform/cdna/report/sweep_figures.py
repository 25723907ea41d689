"""Making a figure of a sweep, and saving it with its data beside it."""

import io
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from cdna.documents.atomic import write_bytes, write_text
from cdna.documents.spreadsheets import write_csv
from cdna.errors import InputError
from cdna.report.images import FORMATS, image
from cdna.report.sweep_layout import Layout
from cdna.report.sweep_results import MEAN_COLUMNS, SweepResults


def plot(
    table: pd.DataFrame,
    measure: str = "offload_share",
    x: str | None = None,
    out: str | Path | None = None,
) -> Figure:
    """Draw a sweep's measure against a varied setting, as means with 95% intervals over seeds.

    There is a series for each combination of the other varied settings. More than six series are
    spread over several panels. A mean of one seed has no interval.

    Args:
        table: a sweep's results, with a row for each run.
        measure: a numeric column after `seed`.
        x: the setting on the x axis. The default is the first that has several values.
        out: a .pdf, .svg or .png file for the figure. Its data goes beside it, as .csv.

    Raises:
        InputError: if the table has no such measure or setting, or `out` cannot be used.
    """
    results = SweepResults(table)
    if x is None and not results.keys:
        raise InputError("The sweep varies no setting, so a figure has no x axis. Pass `vary=`.")
    figure = Layout(results, (results.varied or results.keys)[0] if x is None else x).draw(measure)
    if out is not None:
        _check_out(Path(out))
        save_figure(figure, results.means_table(measure), Path(out))
    return figure


def save_figure(figure: Figure, data: pd.DataFrame, path: Path) -> bytes:
    """Write the figure in the format that `path` ends in, and its data as CSV. Return the image."""
    content = image(figure, path.suffix[1:].lower())
    write_bytes(path, content)
    save_table(data, path.with_suffix(".csv"))
    return content


def save_table(table: pd.DataFrame, path: Path) -> None:
    """Write the table as CSV, with an empty cell for each NaN."""
    text = io.StringIO()
    rows = table.itertuples(index=False, name=None)
    write_csv(text, table.columns, ([None if pd.isna(c) else c for c in row] for row in rows))
    write_text(path, text.getvalue())


def _check_out(out: Path) -> None:
    """Refuse an unknown format, and a name whose data file would replace results or a trace."""
    if out.suffix[1:].lower() not in FORMATS:
        endings = ", ".join(f".{form}" for form in FORMATS)
        raise InputError(f"{out}: is not an image's name. End `out=` with one of {endings}.")
    if (data := out.with_suffix(".csv")).is_file():
        with data.open(errors="replace") as file:
            header = file.readline().rstrip()
        if not header.endswith(",".join(MEAN_COLUMNS)):
            raise InputError(
                f"{data}: would be replaced by the figure's data. Give `out=` another name."
            )

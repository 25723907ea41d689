"""The charts of the experiments."""

from cdna.report.charts import Chart, Panel


def test_a_chart_is_also_saved_in_the_formats_asked_for(tmp_path):
    chart = Chart("c", "Title", [Panel("", "x", "y", [1, 2], {"a": [[1, 2], [3, 4]]})])
    png = chart.save(tmp_path, also=["svg", "pdf"])
    starts = {path.name: path.read_bytes()[:4] for path in tmp_path.iterdir()}
    assert starts == {"c.png": png[:4], "c.svg": b"<?xm", "c.pdf": b"%PDF", "c.csv": b"pane"}

"""Runs the `cdna` command for `python -m cdna_app`."""

from cdna_app.cli.main import main

main()

"""The `cdna audit` group, which gathers the commands of `checks`, `queries` and `rounds`."""

from cdna_app.cli.commands import checks, queries, rounds
from cdna_app.cli.commands.options import command_group

app = command_group("Check what a chain holds, and ask questions of it.")
app.command()(checks.verify)
app.command()(queries.trades)
app.command()(queries.trust)
app.command()(queries.statement)
app.command()(rounds.why)
app.command("round")(rounds.round_)
app.command()(queries.suspects)
app.command()(queries.sql)
app.command()(checks.receipt)
app.command()(checks.check_receipt)

"""The `cdna audit` group, which gathers the commands that read a chain."""

from cdna_app.cli.commands import checks, evidence, queries, rounds, score_proofs
from cdna_app.cli.commands.options import command_group

app = command_group("Check what a chain holds, and ask questions of it.")
app.command()(checks.verify)
app.command()(queries.trades)
app.command()(queries.trust)
app.command()(score_proofs.score_proof)
app.command()(queries.statement)
app.command()(evidence.rounds)
app.command()(rounds.why)
app.command("round")(rounds.round_)
app.command()(queries.suspects)
app.command()(queries.sql)
app.command()(checks.receipt)
app.command()(checks.check_receipt)
app.command()(evidence.order_proof)
app.command()(evidence.check_order_proof)

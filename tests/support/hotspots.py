"""A small invented town whose best places for a hotspot are obvious."""

from tests.support.command import cdna

CROWD, PAIR, LONER = (50, 40), (5000, 0), (0, 6000)
"""Four buyers, two and one have no seller. A buyer at (9000, 0) has one."""


def town(folder, degrees=False, start_s=0):
    spots = [(CROWD[0] + dx, CROWD[1] + dy) for dx in (-30, 30) for dy in (-30, 30)]
    spots += [(PAIR[0] - 20, PAIR[1]), (PAIR[0] + 20, PAIR[1]), LONER, (9000, 0)]
    users = [(f"buyer-{n}", "buyer", *spot) for n, spot in enumerate(spots)]
    lines = ["user,role,start,end,reliability," + ("lon,lat" if degrees else "x (m),y (m)")]
    for user, role, x, y in [*users, ("kiosk", "seller", 9020, 0)]:
        position = f"{11.5 + x / 74_000:.7f},{48.1 + y / 111_000:.7f}" if degrees else f"{x},{y}"
        lines.append(f"{user},{role},{1767600000 + start_s},{1767600900 + start_s},1,{position}")
    (path := folder / "town.csv").write_text("\n".join(lines))
    return path


def replayed(trace, out, *options):
    """Replay with no ledger, and return the volume delivered."""
    summary = cdna("replay", trace, "--out", out, "--ledger", "none", "--json", *options).json
    return summary["delivered_gb"]

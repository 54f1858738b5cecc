"""`jumpmon replay` of a 10-million-trade CSV (10 symbols, 5 days) with all close-of-day tests.
Peers: pyarrow's read_csv alone; and pandas (pyarrow reader) doing only a jump test. Whole
processes, file in the page cache, medians of three.
"""

from benchmarks.harness import Figure, module, replay_command, side_by_side, simulated_csv, warm_up


def measure(bench):
    warm_up(bench.folder)
    path = simulated_csv(bench.folder / "trades.csv", bench.size(10_000_000, 200_000), 10, 5)
    commands = replay_command(path), module("peers", "read", path), module("peers", "pandas", path)
    ours, *peers = side_by_side(commands, bench.size(3, 1))
    for name, peer, limit in zip(
        ("pyarrow read", "pandas jump test"), peers, (1.5, 1), strict=True
    ):
        detail = (
            f"{ours.seconds:.2f} s against {peer.seconds:.2f}; "
            f"{ours.megabytes:.0f} MB against {peer.megabytes:.0f}"
        )
        yield Figure(f"time over {name}", ours.seconds / peer.seconds, "x", detail, at_most=limit)

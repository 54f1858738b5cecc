"""Files in, plain tuples out."""

from datetime import datetime

from connectors.files import ReadOptions, read_trades


def ns(text, extra_ns=0):
    """An instant by the standard library, apart from the code under test."""
    moment = datetime.fromisoformat(text)
    return (
        int(moment.replace(microsecond=0).timestamp()) * 10**9
        + moment.microsecond * 1000
        + extra_ns
    )


def rows_of(batches):
    return [
        (int(b.time_ns[i]), b.symbols[b.symbol[i]], float(b.price[i]), float(b.size[i]))
        for b in batches
        for i in range(len(b))
    ]


def write(folder, name, content):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(paths, **options):
    """The tape after a full pass, with its `rows` and `batches`."""
    with read_trades(paths, ReadOptions(**options)) as tape:
        tape.batches = list(tape)
    tape.rows = rows_of(tape.batches)
    tally = tape.tally
    assert tally.rows == len(tape.rows) + tally.bad + tally.left_out.total()
    return tape

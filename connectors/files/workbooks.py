"""Excel and OpenDocument workbooks: each sheet becomes a temporary CSV file.

The library fills in a sheet's whole rectangle and aborts when memory runs out, which a file of two
cells can cause. So it runs in a process of its own, under a cap.
"""

from __future__ import annotations

import json
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import Final

from connectors.errors import InputError
from connectors.files.column_names import listed
from connectors.files.inputs import InputFile, Inputs, is_workbook
from connectors.files.options import ReadOptions

MAGIC: Final = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
MAX_MEMORY_BYTES: Final = 2 << 30
MAX_CELLS: Final = 20_000_000  # blank ones between the others included
MAX_TEXT_BYTES: Final = 1 << 30
MAX_SECONDS: Final = 600

_ADVICE: Final = "save the sheet as CSV"


def sheets_as_csv(
    file: InputFile, path: Path, options: ReadOptions, inputs: Inputs
) -> list[InputFile]:
    """The sheet asked for, or else those that are visible and not empty."""
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if not is_workbook(archive.namelist()):
                raise InputError("it is a zip inside an archive: unpack the outer one")
    stem = inputs.new_path()
    task = {
        "path": str(path),
        "stem": str(stem),
        "sheet": options.sheet,
        "decimal": options.decimal or ".",
        "limits": [MAX_MEMORY_BYTES, MAX_CELLS, MAX_TEXT_BYTES],
    }
    # -P keeps the script's folder off the path, where numbers.py would hide the standard one.
    command = [sys.executable, "-P", str(Path(__file__).with_name("workbook_to_csv.py"))]
    try:
        done = subprocess.run(
            command, input=json.dumps(task).encode(), capture_output=True, timeout=MAX_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"reading it took over {MAX_SECONDS} s, the limit: {_ADVICE}") from None
    if done.returncode:
        raise InputError(
            f"the workbook is damaged, or needs more memory than there is or than the limit of "
            f"{MAX_MEMORY_BYTES >> 20:,} MiB: clear any cells far from the table, or {_ADVICE}"
        )
    answer = json.loads(done.stdout)
    if "error" in answer:
        raise InputError(f"{answer['error']}: {_ADVICE}")
    if not answer["written"]:
        wanted = f"no sheet {options.sheet!r} with rows among" if options.sheet else "no rows in"
        raise InputError(f"it has {wanted} {listed(answer['all'])}")
    return [
        file.converted(Path(f"{stem}.{number}"), "workbook", "row", sheet=name)
        for number, name in enumerate(answer["written"])
    ]

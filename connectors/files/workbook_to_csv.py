"""The script that `workbooks` runs: a task as JSON on standard input, and an answer on the output.

It imports nothing of this package, so that its memory is the workbook's alone.
"""

from __future__ import annotations

import csv
import json
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum


def cell_text(cell: object, decimal: str) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell).replace(".", decimal)
    if isinstance(cell, str):
        return " ".join(cell.split())
    return str(cell)


def convert(task: dict[str, Any]) -> dict[str, Any]:
    _, max_cells, max_bytes = task["limits"]
    with Path(task["path"]).open("rb") as file:  # by content: the name's ending may be wrong
        book = CalamineWorkbook.from_filelike(file)
    written: list[str] = []
    cells = size = 0
    for about in book.sheets_metadata:
        wanted = about.visible == SheetVisibleEnum.Visible
        if task["sheet"] is not None:
            wanted = about.name.lower() == task["sheet"].lower()
        if not wanted or about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(about.name)
        if not sheet.height:
            continue
        if (cells := cells + (sheet.total_height + 1) * sheet.width) > max_cells:
            return {"error": f"it has over {max_cells:,} cells, which is the limit"}
        with Path(f"{task['stem']}.{len(written)}").open("w", encoding="utf-8", newline="") as out:
            writer = csv.writer(out, delimiter="\t", lineterminator="\n")
            for row in sheet.iter_rows():
                size += writer.writerow([cell_text(cell, task["decimal"]) for cell in row])
                if size > max_bytes:
                    return {"error": f"it holds over {max_bytes >> 20:,} MiB, which is the limit"}
        written.append(about.name)
    return {"written": written, "all": book.sheet_names}


def main() -> None:
    task = json.load(sys.stdin)
    with suppress(ImportError, ValueError):  # Windows has no caps, and a lower one may be set
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (task["limits"][0],) * 2)
    try:
        answer = convert(task)
    except (CalamineError, OSError) as error:
        answer = {"error": f"the workbook cannot be read ({str(error)[:200]!r})"}
    json.dump(answer, sys.stdout)


if __name__ == "__main__":
    main()

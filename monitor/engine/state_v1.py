"""Version 1 saved a symbol's fields as the raw bytes of one record. This names them."""

from __future__ import annotations

from typing import Any, Final

import numpy as np

# In order, under today's names: the kind, the fields, and the length where they are arrays.
_LAYOUT: Final = (
    ("i4", "pending queued gap_reason mode rolls_over warm", ()),
    ("i8", "overdue_ns bar_ns last_ns floor_ns trades lost_due_ns interval_end_ns", ()),
    ("i8", "watch_end_ns ids_at open_ns step_ns cell_end_ns price_ns level_ns grid_at", ()),
    ("i8", "window_at minutes_at", ()),
    ("i4", "cell grid_size window_next minute_count", ()),
    ("f8", "price level reference calm_low calm_high leap_limit typical_step tick tick_rate", ()),
    ("f8", "wait_mean wait_square_mean", ()),
    ("i8", "start_ns end_ns interval_ns first_ns reference_ns trusted window_size", ()),
    ("i8", "window_count window_moves thresholds_at", ()),
    ("f8", "sum_squares sum_adjusted sum_spans fast_squares fast_spans long_squares", ()),
    ("f8", "long_spans long_products long_decay last_adjusted bounce flat_evidence", ()),
    ("f8", "flat_weight base_variance flat_variance variance cutoff", ()),
    ("i8", "near_ns far_ns streak hole_end_ns prints_since_hole", ()),
    ("f8", "near far statistic threshold", ()),
    ("i8", "returns", ()),
    ("f8", "last_return", ()),
    ("f8", "sums", (14,)),
    ("i8", "ids_seen top_id top_id_ns lost lost_from_id lost_start_ns lost_end_ns slot", ()),
    ("i8", "due_ns hits streak_ns bad_prints probation_alerts reversions spikes", ()),
    ("f8", "direction hole_span", ()),
    ("i8", "rejected", (10,)),
    ("i8", "pending_ns pending_id pending_flags", (4,)),
    ("f8", "pending_price pending_open", (4,)),
    ("i8", "queue_ns queue_id", (48,)),
    ("f8", "queue_price", (48,)),
)
_RECORD: Final = np.dtype(
    [(name, f"<{kind}", shape) for kind, names, shape in _LAYOUT for name in names.split()]
)


def name_fields(saved: dict[str, Any]) -> dict[str, Any]:
    [record] = np.frombuffer(saved.pop("record"), _RECORD)
    values = {name: record[name] for name in _RECORD.names or ()}
    fields = {name: x.tobytes() if x.ndim else x.item() for name, x in values.items()}
    del fields["hits"]
    fields["unfiltered"] = fields["on_clock"] = fields["mode"]
    return {"alerts": saved.pop("story"), "fields": fields, **saved}

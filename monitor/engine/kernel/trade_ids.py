"""Trade ids: duplicates, and holes in ids that should be consecutive."""

from __future__ import annotations

from typing import Final

from monitor.engine import codes, tuning
from monitor.engine.kernel.memory import emit, id_links, recent_ids
from monitor.engine.state import REMEMBERED_IDS, FeedState, SymbolState
from monitor.engine.timing import NEVER
from monitor.native import compiled
from monitor.times import DAY_NS

_MASK: Final = REMEMBERED_IDS - 1


@compiled
def is_duplicate(s: SymbolState, time_ns: int, trade_id: int) -> bool:
    """Look the id up among the latest ones, and remember it if it is new."""
    key = trade_id ^ ((time_ns // DAY_NS) << 46)  # some venues start their ids afresh each day
    bucket = ((key * 0x1E3779B97F4A7C15) >> 40) & _MASK
    ids, links = recent_ids(s), id_links(s)
    link, last_age = links[0, bucket], -1
    while link:
        age = (s.ids_seen - link) & _MASK
        if age <= last_age:  # the ring has overwritten the rest of this chain
            break
        if ids[link - 1] == key:
            return True
        link, last_age = links[1, link - 1], age
    position = s.ids_seen & _MASK
    ids[position], links[1, position] = key, links[0, bucket]
    links[0, bucket] = position + 1
    s.ids_seen += 1
    return False


@compiled
def report_lost_ids(s: SymbolState, feed: FeedState) -> None:
    if s.lost > 0:
        signal = emit(s, feed, codes.GAP, s.lost_start_ns, s.lost_end_ns)
        signal.reason, signal.number = codes.LOST_IDS, s.lost
    s.lost, s.lost_due_ns = 0, NEVER


@compiled
def follow_sequence(s: SymbolState, time_ns: int, trade_id: int) -> None:
    """Count the ids that were skipped. They may yet come, as long as a trade may be late."""
    if trade_id < s.top_id and time_ns <= s.top_id_ns:
        if s.lost and trade_id > s.lost_from_id:
            s.lost -= 1
        return
    if s.top_id_ns and trade_id > s.top_id + 1:
        if not s.lost:
            s.lost_from_id, s.lost_start_ns = s.top_id, s.top_id_ns
            s.lost_due_ns = time_ns + tuning.MAX_LATE_NS
        s.lost += trade_id - s.top_id - 1
        s.lost_end_ns = max(time_ns, s.lost_start_ns)
    s.top_id, s.top_id_ns = trade_id, time_ns

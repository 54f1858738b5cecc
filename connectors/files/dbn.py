"""Databento's binary format, turned into Databento's CSV by the vendor's own decoder."""

from __future__ import annotations

import io
from collections.abc import Iterator

from connectors.errors import InputError
from connectors.files.byte_streams import Stream, joined, pieces


def is_dbn(head: bytes) -> bool:
    return head[:3] == b"DBN" and b"\x01" <= head[3:4] <= b"\x08"


def as_csv(stream: Stream) -> Stream:
    try:
        import databento_dbn as dbn
    except ImportError:
        raise InputError(
            "DBN needs an extra: pip install '.[databento]' in a clone of jumpmon"
        ) from None

    def transcoded() -> Iterator[bytes]:
        text = io.BytesIO()
        try:
            transcoder = dbn.Transcoder(
                text, dbn.Encoding("csv"), dbn.Compression("none"), map_symbols=True
            )
            for piece in pieces(stream):
                transcoder.write(piece)
                transcoder.flush()
                yield text.getvalue()
                text.seek(0)
                text.truncate()
        except dbn.DBNError as error:
            raise InputError(f"the DBN data is damaged ({error})") from error
        if transcoder.buffer():
            raise InputError("the DBN data is cut off")

    return joined(transcoded())

"""Edge lists in Parquet, read as a CSV file of the same table would be."""

from __future__ import annotations

from gpu_twoc.formats.interface import TABLE_OPTIONS, Edges, File, Format
from gpu_twoc.formats.rows import edges_of_frame
from gpu_twoc.tables.table import PARQUET, FrameTable


def _read(file: File) -> Edges:
    return edges_of_frame(FrameTable.of_parquet(file.content), file.options)


FORMAT = Format("Parquet", lambda file: file.content.data.startswith(PARQUET), _read, TABLE_OPTIONS)

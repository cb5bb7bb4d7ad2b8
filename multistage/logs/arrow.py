"""Parquet files, and the frames of polars, Arrow and other libraries that can hand over Arrow data."""

from collections.abc import Iterable
from typing import Any

from .log import MAX_BYTES, Remarks
from .records import from_records
from .table import Table, check_extent, from_frame
from .text import check_size


def from_parquet(data: bytes, wanted: set[str], remarks: Remarks) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        groups = [file.metadata.row_group(k) for k in range(file.num_row_groups)]
        check_extent(sum(group.num_rows for group in groups), file.metadata.num_columns)
        chunks = [group.column(k) for group in groups for k in range(group.num_columns)]
        check_extent(1, sum(chunk.num_values for chunk in chunks))
        check_size(sum(chunk.total_uncompressed_size for chunk in chunks))
        # A batch must fit in memory even if each of its rows holds the longest value that there can be.
        longest = max((chunk.total_uncompressed_size for chunk in chunks), default=0)
        batches = file.iter_batches(min(4096, 4 * MAX_BYTES // (1 + longest)))
        return _from_batches(batches, file.schema_arrow, wanted, remarks)
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"the file is a damaged Parquet file: {error}") from None


def from_arrow(frame: Any, wanted: set[str], remarks: Remarks) -> Table:
    import pyarrow as pa

    # Arrow's string views, which polars would hand over as a stream, need a recent pyarrow.
    stream = pa.RecordBatchReader.from_stream(frame.to_arrow() if hasattr(frame, "to_arrow") else frame)
    return _from_batches(stream, stream.schema, wanted, remarks)


def _from_batches(batches: Iterable[Any], schema: Any, wanted: set[str], remarks: Remarks) -> Table:
    """The rows are measured as they come, since a value that is stored once may stand in all of them."""
    import pyarrow as pa

    plain = [kind.value_type if pa.types.is_dictionary(kind) else kind for kind in schema.types]
    schema = pa.schema(list(zip(schema.names, plain, strict=True)), schema.metadata)
    kept, rows, size = [], 0, 0
    for batch in (batch.cast(schema) for batch in batches):
        rows, size = rows + batch.num_rows, size + batch.nbytes
        check_extent(rows, batch.num_columns)
        check_size(size)
        kept.append(batch)
    lists = [kind for kind in schema.types if pa.types.is_list(kind) or pa.types.is_large_list(kind)]
    if any(pa.types.is_struct(kind.value_type) for kind in lists):
        return from_records((record for batch in kept for record in batch.to_pylist()), wanted, remarks)
    table = pa.Table.from_batches(kept, schema)
    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    return from_frame(table.to_pandas(integer_object_nulls=True), remarks)

"""Parquet files."""

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from jaxdiet._tables import limits
from jaxdiet._tables.reading import parsing


def read_parquet(data: bytes) -> pd.DataFrame:
    """The table of a Parquet file, with whole numbers kept exact beside missing values."""
    with parsing("Parquet"):
        file = parquet.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        limits.check_shape(about.num_rows, about.num_columns)
        limits.check_size(sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups)))
        return file.read().to_pandas(types_mapper={pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}.get)

"""Parquet files."""

import io

from spectra.tables.formats.archives import check_unpacked
from spectra.tables.formats.arrays import split_array
from spectra.tables.formats.libraries import from_extra, reading
from spectra.tables.grid import Grid, check_size


def split_parquet(data: bytes) -> Grid:
    parquet = from_extra("pyarrow.parquet", "parquet")
    from_extra("pandas", "parquet")  # which restores the index of a saved data frame
    with reading("Parquet file"):
        file = parquet.ParquetFile(io.BytesIO(data))
        stated = file.metadata
        check_size(stated.num_rows * stated.num_columns)
        check_unpacked(sum(stated.row_group(n).total_byte_size for n in range(stated.num_row_groups)))
        frame = file.read(use_threads=False).to_pandas(use_threads=False)
    return split_array(frame.astype(object))

"""Time and memory to read data files, at one size and at ten times that size.

Run it as `python benchmarks/reading.py`. Both ratios should be near 10.
"""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from spectra.tables import read_table
from spectra.tables.kinds.mixing import read_mixing

Reader = Callable[[], object]


def square_matrix(path: Path, cells: int) -> Reader:
    bands = round(cells**0.5)
    np.savetxt(path, np.random.default_rng(0).random((bands, bands)), fmt="%.17f", delimiter=",")
    return partial(read_table, {"contact_matrix": path, "band_width": 85 / bands}, path.parent, 90)


def long_matrices(path: Path, rows: int) -> Reader:
    labels = [f"{age} to {age + 4}" for age in range(0, 75, 5)] + ["75+"]
    lines = (f"C{n // 256},{labels[n % 16]},{labels[n // 16 % 16]},0.{n}\n" for n in range(rows))
    path.write_text("country,participant,contact,mean\n" + "".join(lines))
    return partial(read_table, {"contact_matrix": path, "where": {"country": "C1"}}, path.parent, 90)


def life_tables(path: Path, rows: int) -> Reader:
    lines = (f"  {n // 111}  {n % 111}  0.01000  0.00995  0.50  99000\n" for n in range(rows))
    path.write_text("Life tables\n\n  Year  Age  mx  qx  ax  lx\n" + "".join(lines))
    return partial(read_table, {"life_table": path, "where": {"Year": 1}}, path.parent, 110)


def workbook(path: Path, cells: int) -> Reader:
    import openpyxl

    book, bands = openpyxl.Workbook(), round(cells**0.5)
    for row in np.random.default_rng(0).random((bands, bands)).tolist():
        book.worksheets[0].append(row)
    book.save(path)
    return partial(read_table, {"contact_matrix": path, "band_width": 85 / bands}, path.parent, 90)


def r_list(path: Path, cells: int) -> Reader:
    """Matrices of 16 bands by country, as Prem et al. publish them."""
    import rdata

    matrices = np.random.default_rng(0).random((cells // 256, 16, 16))
    rdata.write_rds(path, {f"C{n}": matrix for n, matrix in enumerate(matrices)})
    return partial(read_table, {"contact_matrix": path, "object": "C1", "band_width": 5}, path.parent, 90)


def ring(path: Path, groups: int, market: bool = False) -> Reader:
    """Each group mixes with itself and its two neighbours."""
    banner = f"%%MatrixMarket matrix coordinate real general\n{groups} {groups} {3 * groups}\n"
    lines = (f"{g + 1} {(g + step) % groups + 1} 0.25\n" for g in range(groups) for step in (-1, 0, 1))
    path.write_text((banner if market else "row column weight\n") + "".join(lines))
    return partial(read_mixing, {"matrix": path}, path.parent, [str(g + 1) for g in range(groups)])


CASES: list[tuple[str, Callable[[Path, int], Reader], int]] = [
    ("square matrix, cells", square_matrix, 85**2),
    ("long-form matrices, rows", long_matrices, 5120),
    ("life tables, rows", life_tables, 3330),
    ("workbook, cells", workbook, 85**2),
    ("R list, cells", r_list, 177 * 256),
    ("list of pairs, groups", ring, 10_000),
    ("Matrix Market, groups", partial(ring, market=True), 10_000),
]


def measure(read: Reader) -> tuple[float, float]:
    """The least processor time of three runs in milliseconds, and the peak memory in megabytes."""
    times = []
    for _ in range(3):
        start = time.process_time()
        read()
        times.append(time.process_time() - start)
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return 1e3 * min(times), peak / 1e6


def main() -> None:
    print(f"{'file':26}{'size':>8}{'ms':>8}{'x10 ms':>8}{'ratio':>7}{'MB':>7}{'x10 MB':>8}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as folder:
        for name, write, size in CASES:
            (ms, mb), (more_ms, more_mb) = (measure(write(Path(folder, "t"), n)) for n in (size, 10 * size))
            times = f"{ms:8.1f}{more_ms:8.0f}{more_ms / ms:7.1f}"
            print(f"{name:26}{size:8,}{times}{mb:7.1f}{more_mb:8.1f}{more_mb / mb:7.1f}")


if __name__ == "__main__":
    main()

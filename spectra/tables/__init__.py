"""Data files as step functions of age. docs/data-files.md is the manual.

One reader lies beneath every kind of table:

    delimited, workbook, arrays   a source becomes a Grid of text cells
    layout, headings              the Grid becomes a Frame of named columns and data rows
    selection, columns            `where`, `column` and the headings pick from the Frame
    numbers, labels, bands        the cells that were picked become numbers and age bands
    contacts, counts, life, rates each kind gives the numbers their meaning
"""

from spectra.tables.groups import read_group_values
from spectra.tables.reader import KINDS, Table, read_table

__all__ = ["KINDS", "Table", "read_group_values", "read_table"]

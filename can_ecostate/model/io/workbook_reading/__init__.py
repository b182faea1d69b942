"""The cells of a workbook, in each of its formats."""

"""Write a model into an .xlsx workbook, and change nothing else in it."""

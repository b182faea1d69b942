"""Models in the layout of the R package Rpath, read and written."""

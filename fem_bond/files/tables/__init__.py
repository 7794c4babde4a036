"""The one reader of tables: curves, quotes and books, as people save them.

A CSV file, a workbook or a DataFrame gives rows of text. `reader` finds the header among them, and
`spelling` rewrites numbers and dates in one form. An ambiguous cell is left, to be refused on use.
"""

"""The one reader of tables: curves, quotes and books, as people save them.

A source gives rows of text. `reader` finds the header among them, and `spelling` rewrites each cell
so that it has one reading. A cell that stays ambiguous is left as it is, to be refused by name.
"""

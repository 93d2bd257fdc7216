"""One outbreak in time after another, in compiled code.

    outbreak         what all ways share: the runs, and the state of one
    dice, vectors    the draws, one at a time and many at once
    events, tries    any model, from infection to infection
    scan             along the successes of a timed graph, which come in the order of time
    flood            where only the end matters and any live arc infects, in no order at all

All ways meet the same draws, so the choice changes no result. `ways.py` makes it.
"""

"""Looking at recordings without processing them, a stretch at a time.

- `.signal` is an open recording, of which only the stretch that is asked for is read.
- `.opening` opens a BIDS recording, a loose file or a derivative as one.
- `.library` keeps a few of them open.
- `.pages` reduces a stretch to what the screen draws, and `.overview` the whole recording.
- `.filtering` and `.epochs` preview what the settings would do.
- `.steps` finds the data after each cleaning step, and plans a run that ends at one.
- `.views` joins these into the answers that the screen needs. Start there.

All times are seconds of the raw data file, also for derivatives that were trimmed.
"""

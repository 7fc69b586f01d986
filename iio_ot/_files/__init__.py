"""Reading histograms and instances as people save them, and writing results.

Every reader either returns what the file means or raises `FileError`. Where a file has two
plausible meanings, the error names the option that chooses between them.
"""

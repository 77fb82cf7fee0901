"""`make ldpc`: send a link's schedule through the 5G LDPC code, and find the margin that it needs.

Start at `chain`, which is the radio link. `plan` says what to send, `campaign` shares the batches
out with Dask, `ledger` keeps their counts, and `results` words and writes the outcome.
Only `chain` and `campaign` need the environment that requirements.lock pins here.
"""

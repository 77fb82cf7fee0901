"""The `harq` command. It is private: programs use the library.

Start at `parser`. It reads the `options`, and calls `figures`, `design`, `ldpc` or `notebooks`.
`running` has what they share, `staging` writes their files, and `kernels` runs a notebook.
"""

"""The contenders that are written in Python. Each module but `protocol` is a program."""

"""HiGHS, through highspy."""

# Before any module here, since a script's hook answers this import by importing one of them.
import highspy  # noqa: F401

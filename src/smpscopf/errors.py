"""The errors that users see. Each has a plain message and an exit status."""


class SmpscopfError(Exception):
    """Base of every error that is reported without a traceback."""

    exit_status = 1


class InputError(SmpscopfError):
    """A file or an argument is wrong. Each argument is one problem, and all are shown."""

    exit_status = 2

    @property
    def problems(self) -> tuple[str, ...]:
        return self.args

    def __str__(self) -> str:
        return "\n".join(self.problems)


class SolveError(SmpscopfError):
    """No verified solution was found."""


class InfeasibleError(SolveError):
    """No solution was found, and the point that comes nearest breaks a limit."""

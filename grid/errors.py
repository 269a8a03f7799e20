"""The error for a user's mistake."""

from pathlib import Path


class InputError(ValueError):
    """Bad input. The command line prints it without a traceback and exits with status 2."""

    def __init__(self, place: str, cause: str, fix: str = "") -> None:
        super().__init__(place, cause, fix)
        self.place = place
        self.cause = cause
        self.fix = fix

    def __str__(self) -> str:
        message = f"{self.place}: {self.cause}" if self.place else self.cause
        return f"{message}\n  Fix: {self.fix}" if self.fix else message


class InputErrors(InputError):
    """Several mistakes found in one pass, so that the user can mend them in one go."""

    def __init__(self, *errors: InputError) -> None:
        super().__init__(errors[0].place, errors[0].cause, errors[0].fix)
        self.args = self.errors = errors

    def __str__(self) -> str:
        return "\n".join(map(str, self.errors))


def refuse_to_overwrite(path: Path, fix: str) -> None:
    """Raise an InputError if anything has that name, even a link that leads nowhere."""
    if path.exists() or path.is_symlink():
        raise InputError(str(path), "it exists, and is left as it is", fix)

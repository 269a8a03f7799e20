"""Where the token comes from. No message here quotes it."""

import logging
import os
import re
import secrets
from dataclasses import dataclass, field
from pathlib import Path

from grid.errors import InputError
from grid.site.web import TOKEN_VARIABLE, Web
from grid.text import read_text

log = logging.getLogger(__name__)

FILE_NAME = "token"
_TOKEN = re.compile(r"[!-~]{16,512}")


@dataclass(frozen=True)
class Token:
    secret: str = field(repr=False)
    generated: bool
    """Only then may a link carry it: one that the user supplied may guard other things too."""


def find_token(settings: Web, folder: Path) -> Token:
    """From the site's `token_file`, or the environment, or else generated once and kept in `folder`."""
    if settings.token_file:
        return Token(_from_file(settings.token_file), generated=False)
    if os.environ.get(TOKEN_VARIABLE):
        return Token(_checked(os.environ[TOKEN_VARIABLE], TOKEN_VARIABLE), generated=False)
    path = folder / FILE_NAME
    if path.is_file() and path.stat().st_size:
        token = Token(_from_file(path), generated=True)
    else:
        token = Token(secrets.token_urlsafe(24), generated=True)
        try:
            path.unlink(missing_ok=True)  # empty, as after a power cut
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
                file.write(token.secret + "\n")
        except OSError as error:  # a full disk must not keep the daemon from starting
            log.warning("The token cannot be kept in %s (%s). Set %s instead.", path, error.strerror, TOKEN_VARIABLE)
            return token
    log.info("The token is in %s.", path)
    return token


def _from_file(path: Path) -> str:
    return _checked(read_text(path, 4096), str(path))


def _checked(text: str, place: str) -> str:
    if not _TOKEN.fullmatch(secret := text.strip()):
        cause = "a token must be 16 to 512 ASCII characters, without spaces"
        raise InputError(place, cause, "make one with `openssl rand -hex 24`")
    return secret

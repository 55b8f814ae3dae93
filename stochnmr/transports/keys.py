"""CURVE keys, with which hosts know each other and encrypt what they send."""

import os
from collections.abc import Collection
from functools import cache
from pathlib import Path

import zmq
from zmq.utils import z85

from stochnmr.errors import InputError

_KEY_LENGTH = 40


def is_key(text: str) -> bool:
    """Whether `text` is a CURVE key in ZeroMQ's Z85 encoding."""
    try:
        return len(text) == _KEY_LENGTH and len(z85.decode(text)) == 32
    except Exception:  # the decoder's error depends on the character
        return False


def public_key(secret: str) -> str:
    """The public key that belongs to a secret one."""
    return zmq.curve_public(secret.encode()).decode()


def write_secret(path: Path) -> str:
    """Write a new secret key that only its owner can read. Give the public one."""
    public, secret = zmq.curve_keypair()
    try:
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            file.write(secret + b"\n")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    return public.decode()


def read_secret(path: Path) -> str:
    """The secret key in a file that `write_secret` made."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            secret = file.read(1000).strip()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; `stochnmr keys` makes a key file") from None
    if not is_key(secret):
        raise InputError(f"{path}: not a key file as `stochnmr keys` writes them")
    return secret


class _KeyCheck:
    def __init__(self, trusted: Collection[str]) -> None:
        self._trusted = trusted

    def callback(self, domain: str, key: bytes) -> bool:
        return key.decode() in self._trusted


@cache
def admit_only(trusted: frozenset[str]) -> None:
    """Make this process's CURVE servers refuse every other public key."""
    from zmq.auth.thread import ThreadAuthenticator

    authenticator = ThreadAuthenticator(zmq.Context.instance())
    authenticator.start()
    authenticator.configure_curve_callback("*", _KeyCheck(trusted))

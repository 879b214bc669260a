"""Generating, validating, hashing and checking passwords."""

import hashlib
import hmac
import secrets
import unicodedata

SHORTEST_PASSWORD = 12

# log2 N, r and p: one of OWASP's equal choices for scrypt, and 32 MiB.
_COSTS = (15, 8, 3)
_MEMORY_LIMIT_BYTES = 2**28
# No characters that are easy to confuse when read out or copied by hand.
_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"
_EASY_RUNS = (
    "0123456789" * 3,
    "abcdefghijklmnopqrstuvwxyz",
    "qwertyuiopasdfghjklzxcvbnm",
    "qwertyuiop1234567890",
    "password1234567890",
    "passwordpassword",
)


def temporary_password() -> str:
    return "-".join("".join(secrets.choice(_LETTERS) for _ in range(4)) for _ in range(4))


def weakness(password: str, username: str) -> str | None:
    """The reason to refuse this password, or `None` if it is acceptable."""
    plain = password.casefold()
    if len(password) < SHORTEST_PASSWORD:
        return f"it needs at least {SHORTEST_PASSWORD} characters; try a few unrelated words"
    if len(set(plain)) < 5 or any(plain in run for run in _EASY_RUNS):
        return "it is too easy to guess"
    if len(plain.replace(username, "")) < SHORTEST_PASSWORD // 2:
        return "it is too similar to the username"
    return None


def hash_password(password: str) -> str:
    salt = secrets.token_bytes(16)
    return "$".join(["scrypt", *map(str, _COSTS), salt.hex(), _derive(password, salt, *_COSTS).hex()])


def matches_hash(password: str, stored_hash: str | None) -> bool:
    """Takes the same time with no hash, so that timing does not show which usernames exist."""
    if stored_hash is None:
        hash_password(password)
        return False
    _, log_n, r, p, salt, key = stored_hash.split("$")
    return hmac.compare_digest(_derive(password, bytes.fromhex(salt), int(log_n), int(r), int(p)).hex(), key)


def _derive(password: str, salt: bytes, log_n: int, r: int, p: int) -> bytes:
    typed = unicodedata.normalize("NFKC", password).encode()
    return hashlib.scrypt(typed, salt=salt, n=2**log_n, r=r, p=p, maxmem=_MEMORY_LIMIT_BYTES, dklen=32)

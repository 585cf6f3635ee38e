"""Holds the promise that what has been released keeps working. Run `python -m tests.compatibility`."""

RELEASES = ("61a1091",)
"""The released commits, oldest first. Each is compared with the working tree."""
PACKAGES = ("agent", "drivers", "models")

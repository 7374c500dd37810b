"""Keeps a fit's scratch arrays from being handed back to the system between two passes."""

import ctypes
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_LARGEST_KEPT = 32 * 2**20


def keep_freed_memory() -> None:
    """For the whole process. Faulting the same pages in on every pass can double a fit's time.

    These are the values to which glibc raises its thresholds by itself, but only once it happens
    to free a block that large: see mallopt(3).
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_KEPT)
        mallopt(_M_TRIM_THRESHOLD, 2 * _LARGEST_KEPT)

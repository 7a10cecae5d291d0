"""Has the operating system take from this process, for good, the right to make, change or remove files.

Call `forbid_writing` before the threads that it is meant for are started: on Linux, older threads keep their rights.
"""

import ctypes
import errno
import os
import resource
import signal
import struct
import sys
from typing import NamedTuple

_libc = ctypes.CDLL(None, use_errno=True)

_PR_SET_SECCOMP, _PR_SET_NO_NEW_PRIVS, _SECCOMP_FILTER = 22, 38, 2
_LANDLOCK_CREATE, _LANDLOCK_ADD_RULE, _LANDLOCK_RESTRICT = 444, 445, 446  # the same on every processor
_LANDLOCK_CHANGES = 0b1_1111_1111_0010  # write a file, and remove or make anything
_LANDLOCK_RELINK, _LANDLOCK_TRUNCATE = 1 << 13, 1 << 14  # since versions 2 and 3
_SEATBELT_PROFILE = b'(version 1) (allow default) (deny file-write*) (allow file-write* (subpath (param "SCRATCH")))'


class _SystemCalls(NamedTuple):
    architecture: int
    opening: dict[int, int]
    """The calls that open a file, each with the argument that holds its flags."""
    changing: tuple[int, ...]
    """Those that truncate, rename, link, make or remove by name, and those whose flags a filter cannot see."""


_SYSTEM_CALLS = {
    "x86_64": _SystemCalls(
        0xC000003E, {2: 1, 257: 2}, (76, 82, 83, 84, 85, 86, 87, 88, 133, 258, 259, 263, 264, 265, 266, 316, 425, 437)
    ),
    "aarch64": _SystemCalls(0xC00000B7, {56: 2}, (33, 34, 35, 36, 37, 38, 45, 276, 425, 437)),
}


def forbid_writing(scratch: str) -> bool:
    """Returns whether the folder `scratch` is still writable. Raises `OSError` if the system offers no way."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a core dump is a file too, and so is a crash report:
    _libc.signal(signal.SIGABRT, _libc._exit)  # a library that aborts over a refused write only ends the process
    if sys.platform == "darwin":
        _seatbelt(scratch)
        return True
    if sys.platform != "linux":
        raise OSError(f"no way is known on {sys.platform}")
    _call("prctl", _PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0)
    try:
        _landlock(scratch)
    except OSError:  # a kernel before 5.13, or one that was built without it
        _seccomp()
        return False
    return True


def _call(function: str, *arguments: int | bytes) -> int:
    result: int = getattr(_libc, function)(*(ctypes.c_long(a) if isinstance(a, int) else a for a in arguments))
    if result < 0:
        raise OSError(f"{function}: {os.strerror(ctypes.get_errno())}")
    return result


def _landlock(scratch: str) -> None:
    version = _call("syscall", _LANDLOCK_CREATE, 0, 0, 1)
    rights = _LANDLOCK_CHANGES | _LANDLOCK_RELINK * (version >= 2) | _LANDLOCK_TRUNCATE * (version >= 3)
    rules = _call("syscall", _LANDLOCK_CREATE, struct.pack("=Q", rights), 8, 0)
    folder = os.open(scratch, os.O_RDONLY)
    try:
        _call("syscall", _LANDLOCK_ADD_RULE, rules, 1, struct.pack("=Qi", rights, folder), 0)
        _call("syscall", _LANDLOCK_RESTRICT, rules, 0)
    finally:
        os.close(folder)
        os.close(rules)


def _seccomp() -> None:
    """A filter sees no paths, so it can make no exception for a scratch folder."""
    calls = _SYSTEM_CALLS.get(os.uname().machine)
    if calls is None or sys.maxsize < 2**32:
        raise OSError("the kernel has no Landlock")
    load, if_equal, if_any_bit, answer = 0x20, 0x15, 0x45, 0x06  # a jump skips one count if true, the other if not
    allow, refuse = (answer, 0, 0, 0x7FFF0000), (answer, 0, 0, 0x50000 | errno.EACCES)
    to_write = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC
    steps = [(load, 0, 0, 4), (if_equal, 1, 0, calls.architecture), refuse, (load, 0, 0, 0)]
    for number in calls.changing:
        steps += [(if_equal, 0, 1, number), refuse]
    for number, flags in calls.opening.items():
        steps += [(if_equal, 0, 4, number), (load, 0, 0, 16 + 8 * flags), (if_any_bit, 0, 1, to_write), refuse, allow]
    steps.append(allow)
    program = ctypes.create_string_buffer(b"".join(struct.pack("=HBBI", *step) for step in steps))
    _call("prctl", _PR_SET_SECCOMP, _SECCOMP_FILTER, struct.pack("HP", len(steps), ctypes.addressof(program)), 0, 0)


def _seatbelt(scratch: str) -> None:
    parameters = (ctypes.c_char_p * 3)(b"SCRATCH", os.fsencode(os.path.realpath(scratch)), None)
    error = ctypes.c_char_p()
    if _libc.sandbox_init_with_parameters(_SEATBELT_PROFILE, ctypes.c_uint64(0), parameters, ctypes.byref(error)):
        raise OSError(f"sandbox_init: {(error.value or b'refused').decode(errors='replace')}")

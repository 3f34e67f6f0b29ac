"""Setting the process up for heavy work. Only the command and its helpers do this: a library must not."""

import ctypes
import gc
import os
import sys

_GLIBC_SETTINGS = {"M_TRIM_THRESHOLD": (-1, 128 << 20), "M_TOP_PAD": (-2, 64 << 20), "M_MMAP_THRESHOLD": (-3, 32 << 20)}


def tune_process() -> None:
    # The workers fill the cores; a second pool inside numpy would only fight them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # the default spends a tenth of start-up on looking for garbage among modules
    # Blocks of some megabytes come and go all the time. Keeping their memory spares the kernel from zeroing it anew.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for parameter, size_bytes in _GLIBC_SETTINGS.values():
            mallopt(parameter, size_bytes)

"""Integer casts for compiled code, which mypy should see as plain ints.

An unsigned index spares Numba the check for a negative one. A constant cast with `i64` spares it
compiling the callee a second time, for that constant.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

u32 = cast(Callable[[Any], int], np.uint32)
u64 = cast(Callable[[Any], int], np.uint64)
i64 = cast(Callable[[Any], int], np.int64)

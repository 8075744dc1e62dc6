"""librt's `vec`, for code that may run uncompiled beside other interpreters.

librt knows one `i64` in the whole process: that of the interpreter which imported it last. So this asks only once.
"""

from typing import TYPE_CHECKING

from librt import vecs
from mypy_extensions import i64

if TYPE_CHECKING:
    from librt.vecs import vec as vec
else:
    _OF_INTEGERS = vecs.vec[i64]

    class vec:
        def __class_getitem__(cls, item):
            return _OF_INTEGERS if item is i64 else vecs.vec[item]

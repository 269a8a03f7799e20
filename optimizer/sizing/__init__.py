"""The least-cost counts and ratings over a series, by the dispatch model. docs/studies.md gives the method."""

from optimizer.sizing.judge import CLOSE, Judge, Verdict
from optimizer.sizing.operation import ENOUGH, IMPOSSIBLE, LACKS_RESERVE, SHEDS
from optimizer.sizing.search import choose, enlarged
from optimizer.sizing.space import Design, Size, Space

__all__ = [
    "CLOSE",
    "ENOUGH",
    "IMPOSSIBLE",
    "LACKS_RESERVE",
    "SHEDS",
    "Design",
    "Judge",
    "Size",
    "Space",
    "Verdict",
    "choose",
    "enlarged",
]

"""Units as people write them, and conversions between them.

`words.py` knows the vocabulary, `phrases.py` reads a unit from an option or a heading, and
`sizes.py` converts between the units so read. Pint knows the sizes and does the algebra.
"""

from pipeline.units.phrases import (
    Stated,
    given,
    known,
    named_in,
    read_capacity,
    share_in,
    stated_in,
    stated_in_file,
)
from pipeline.units.sizes import (
    SHARES,
    Capacity,
    conversion,
    cubic_metres_in_share,
    flow_ratio,
    in_unit,
    is_rate,
    is_volume,
    monthly_ratio,
    usual_volume,
)

__all__ = [
    "SHARES", "Capacity", "Stated", "conversion", "cubic_metres_in_share", "flow_ratio", "given",
    "in_unit", "is_rate", "is_volume", "known", "monthly_ratio", "named_in", "read_capacity",
    "share_in", "stated_in", "stated_in_file", "usual_volume",
]  # fmt: skip

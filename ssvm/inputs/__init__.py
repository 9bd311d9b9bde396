"""From a user's X, y and parameters to arrays that compiled code can trust.

`validation` turns X into `sequences`, by way of `matrices`, `frames`, or `named` features from
`dicts` with their `vocabulary` and `frequency`. y becomes `labels`, which may be `tags` of spans,
or spans by their `offsets`. There are also `parameters` and their `checks`, warnings of a
`mismatch`, and the `limits` on sizes.
"""

from typing import TYPE_CHECKING

from ssvm.exports import on_first_use

if TYPE_CHECKING:
    from ssvm.inputs.checks import check_choice as check_choice
    from ssvm.inputs.labels import known_codes as known_codes
    from ssvm.inputs.tags import are_span_labels as are_span_labels

__getattr__, __dir__ = on_first_use(
    __name__, {"check_choice": "checks", "known_codes": "labels", "are_span_labels": "tags"}
)

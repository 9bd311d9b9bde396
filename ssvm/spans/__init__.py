"""From raw text to spans and back, without scikit-learn.

A text becomes `tokens`, which `word_lists` may mark. For training, the `alignment` fits its spans
to the tokens. The `labeller` decodes, with some labels perhaps only `once`, and gives spans again.
`views` shows spans and explanations, as text and as HTML.
"""

from typing import TYPE_CHECKING

from ssvm.exports import on_first_use

if TYPE_CHECKING:
    from ssvm.spans.labeller import Labeller as Labeller
    from ssvm.spans.labeller import Recipe as Recipe
    from ssvm.spans.labeller import labeller_of as labeller_of

__getattr__, __dir__ = on_first_use(
    __name__, {"Labeller": "labeller", "Recipe": "labeller", "labeller_of": "labeller"}
)

"""Pairwise graphs: the `model`, its `samples`, and the `binding` of both to an `oracle`.

`MultiLabel` shares `topology` and `inference`.
"""

from ssvm.exports import on_first_use

__getattr__, __dir__ = on_first_use(__name__, {"GraphCRF": "model"})

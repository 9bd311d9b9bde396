"""Stored data, in every format that was ever released.

It offers the `model_file` with its `transformers`, the `checkpoint_file`, the `archive` that holds
either, parameters as JSON `values`, atomic `files`, and old `pickles`. What an older release wrote
is brought up to date as it is read, so no other package knows of versions.
"""

from typing import TYPE_CHECKING

from ssvm.exports import on_first_use

if TYPE_CHECKING:
    from ssvm.storage.files import atomic_write as atomic_write
    from ssvm.storage.files import check_writable as check_writable
    from ssvm.storage.model_file import read_model as read_model

__getattr__, __dir__ = on_first_use(
    __name__, {"atomic_write": "files", "check_writable": "files", "read_model": "model_file"}
)

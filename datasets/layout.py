"""How a file is to be read: what the user chose, and what was then found."""

import codecs
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from ssvm.datasets.catalogue import FORMATS
from ssvm.datasets.items import UNITS

Reference = int | str  # to a column: its number or its name


@dataclass(frozen=True)
class Choices:
    """The user's word. None leaves a matter to the evidence."""

    format: str = "auto"
    encoding: str | None = None
    label_column: Reference | None = None
    sequence_column: Reference | Sequence[Reference] | None = None
    feature_columns: Reference | Sequence[Reference] | None = None
    unknown_label: str | None = None  # a mark in the place of a label, which is no evidence
    keeps_columns: bool = False  # Templates count columns, so none may be dropped or converted.
    label_names: Sequence[str] | None = None  # for the labels 0, 1, 2 and so on
    tag_scheme: str | None = None  # into which the labels are converted


@dataclass(frozen=True)
class Hints:
    """What a format's reader may know beside the file."""

    choices: Choices
    header: list[str] | None  # of a model's training file
    labels: Collection[str] | None  # a model's, if the file may lack labels of its own
    units: dict[str, str]  # as in the `Layout` of a model's training file


@dataclass(frozen=True)
class Layout:
    """The role of each column, by its number. A model keeps the layout of its training file."""

    format: str = "auto"
    encoding: str | None = None  # unless it is Unicode
    names: list[str] | None = None  # if there is a header
    width: int | None = None  # None without columns, and for a model from Python
    label: int | None = None
    sequence: list[int] = field(default_factory=list)
    features: list[int] = field(default_factory=list)
    numeric: list[bool] | None = None  # for each feature
    label_like: list[bool] | None = None  # for each feature: do most of its cells hold labels?
    # By its name, how each column is split whose cells are whole sequences
    units: dict[str, str] = field(default_factory=dict)
    label_names: list[str] | None = None  # this and the next as in `Choices`
    tag_scheme: str | None = None
    more_labels: list[int] = field(default_factory=list)  # columns that are joined to the label

    @property
    def labels(self) -> list[int]:
        """All columns of the label."""
        return [] if self.label is None else [self.label, *self.more_labels]

    @property
    def has_text(self) -> bool:
        """Tell whether a column of features needs `TextFeatures`."""
        return not all(self.numeric or [True])

    @classmethod
    def from_stored(cls, stored: Any) -> "Layout":
        """Check and rebuild a layout that `dataclasses.asdict` has turned into plain data."""
        try:
            layout = cls(**stored)
            codecs.lookup(layout.encoding or "utf-8")
            if layout._is_sound():
                return layout
        except (TypeError, LookupError):
            pass
        raise ValueError(
            "its file layout has an unknown field or format, or columns that do not fit"
        )

    def _is_sound(self) -> bool:
        from ssvm.inputs.tags import SCHEMES  # `--help` imports this file, and must not load NumPy.

        used = [*self.sequence, *self.features, *self.labels]
        flags = (self.numeric, self.label_like)
        return (
            self.format in FORMATS
            and len(set(used)) == len(used)
            and all(type(k) is int and 0 <= k < (self.width or 0) for k in used)
            and all(own is None or len(own) == len(self.features) for own in flags)
            and (self.names is None or list(map(type, self.names)) == [str] * (self.width or 0))
            and (self.width is None or bool(self.features))
            and isinstance(self.units, dict)
            and all(unit in UNITS for unit in self.units.values())
            and all(type(name) is str for name in self.label_names or ())
            and self.tag_scheme in (None, *SCHEMES)
        )

"""Finding a model's columns in another file, and noticing a file that does not fit."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from ssvm.datasets.catalogue import FORMATS
from ssvm.datasets.detection.boundaries import id_columns
from ssvm.datasets.detection.roles import Roles, chosen_roles, guess_roles, numeric_flags
from ssvm.datasets.grids import names
from ssvm.datasets.grids.columns import Column
from ssvm.datasets.grids.grid import Grid
from ssvm.datasets.layout import Choices, Layout
from ssvm.datasets.text import FormatError


def fitted_roles(grid: Grid, choices: Choices, layout: Layout, labels: Collection[str]) -> Roles:
    """Return the roles in a file that is laid out like another, perhaps without its label."""
    given = chosen_roles(grid, choices)
    n_features = len(layout.features)
    alike = layout.width is not None and _family(layout.format) == _family(grid.format)
    if (
        layout.names
        and grid.names
        and not given.features
        and (alike or grid.is_table or _both_unfold(grid, layout))
    ):
        roles = _by_name(grid, layout, layout.names, given)
    elif alike and not (given.features or given.sequence or _moves_label(given, layout)):
        roles = _by_place(grid, layout)
    else:
        roles = _by_count(grid, choices, n_features)
    roles.numeric = layout.numeric or roles.numeric or numeric_flags(grid, roles, choices)
    for k, now in enumerate(label_like(roles, labels)):
        if now and not (layout.label_like and layout.label_like[k]):
            cause = (
                f"the model takes {n_features} feature columns, but column {roles.features[k]} "
                "holds its labels; say which is which with --feature-columns and --label-column"
            )
            if layout.label_like and not given.features:
                raise grid.error(cause)
            if not given.features:
                roles.doubts.append(cause)
    return roles


def label_like(roles: Roles, labels: Collection[str]) -> list[bool]:
    """Tell for each feature whether its cells are labels. A few such words are no evidence."""
    return [
        not numeric and len(column.cells) > 2 and column.share_among(set(labels)) > 0.8
        for column, numeric in zip(roles.features, roles.numeric, strict=True)
    ]


def _family(format: str) -> str:
    return "csv" if format in FORMATS and FORMATS[format].is_table else format


def _both_unfold(grid: Grid, layout: Layout) -> bool:
    return bool(grid.units.keys() & layout.units.keys())


def _moves_label(given: Roles, layout: Layout) -> bool:
    return bool(given.labels) and [column.index for column in given.labels] != layout.labels


def _by_name(grid: Grid, layout: Layout, known: list[str], given: Roles) -> Roles:
    features = [_required(grid, "feature", known[k]) for k in layout.features]
    free = [c for c in grid.columns if c not in features and c.name]
    labels: Sequence[Column | None] = given.labels or [grid.named(known[k]) for k in layout.labels]
    if not labels and layout.width is None:  # A model from Python knows no name for it.
        labels = [column for column in free if column.key in names.TAG][:1]
    sequence = given.sequence
    if not sequence and (layout.width is None or not layout.sequence or grid.units):
        sequence = id_columns(grid, [column for column in free if column not in labels])
    elif not sequence:
        sequence = [_required(grid, "sequence", known[k]) for k in layout.sequence]
    roles = Roles(None, sequence, features, [])
    roles.take_labels(labels)
    return roles


def _required(grid: Grid, role: str, name: str) -> Column:
    if column := grid.named(name):
        return column
    raise grid.error(
        f"the model has the {role} column {name!r}, which is not among "
        f"{', '.join(grid.names or ())[:200]}; name another with "
        + ("--feature-columns" if role == "feature" else "--sequence-column")
    )


def _by_place(grid: Grid, layout: Layout) -> Roles:
    """Find the columns in a file that has all, or no label, or none after it, or those in use."""
    whole = list(range(layout.width or 0))
    used = sorted(layout.sequence + layout.features)
    without_label = [k for k in whole if k not in layout.labels]
    for present in (whole, without_label, whole[: used[-1] + 1], used):
        if len(present) == len(grid.columns):
            at = dict(zip(present, grid.columns, strict=True))
            sequence = [at[k] for k in layout.sequence]
            roles = Roles(None, sequence, [at[k] for k in layout.features], [])
            roles.take_labels([at.get(k) for k in layout.labels])
            return roles
    raise grid.error(
        f"{len(grid.columns)} columns, but the model's training file had {layout.width} with the "
        "label; choose the features with --feature-columns"
    )


def _by_count(grid: Grid, choices: Choices, n_features: int) -> Roles:
    """Guess as in training, with a label and then without, until the features are as many."""
    failure = None
    for keeps_columns, labelled in [(False, True), (False, False), (True, True), (True, False)]:
        try:
            roles = guess_roles(grid, replace(choices, keeps_columns=keeps_columns), labelled)
        except FormatError as error:
            failure = failure or error
            continue
        if n_features in (0, len(roles.features)):
            return replace(roles, doubts=[])
    cause = f"{len(grid.columns)} columns, but the model takes {n_features}, and then a label"
    raise failure or grid.error(f"{cause}; choose them with --feature-columns")

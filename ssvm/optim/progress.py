"""A progress bar on standard error that shows the certified gap."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from ssvm.optim.history import History

_FORMAT = "{percentage:3.0f}%|{bar:24}| {desc} [{elapsed}]"


@contextmanager
def gap_progress(tol: float, max_iter: int, show: bool) -> Iterator[Callable[[int, History], None]]:
    """Yield what to call after each pass. The bar is full at a gap of `tol`, or at `max_iter`."""
    if not show:
        yield lambda n_pass, history: None
        return

    with tqdm(total=1.0, desc="pass 0", bar_format=_FORMAT, miniters=0) as bar:

        def update(n_pass: int, history: History) -> None:
            done, status = n_pass / max_iter, f"pass {n_pass}"
            if history.rows:
                status += f", gap {history.gap:.2e} (target {tol:g})"
                # Gaps fall about as 1/pass², so the square root moves at an even pace.
                done = 1.0 if history.gap <= tol else max(done, (tol / history.gap) ** 0.5)
            bar.set_description_str(status, refresh=False)
            bar.n = done
            bar.update(0)

        yield update

"""A progress bar on standard error that shows the certified gap."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from ssvm.optim.engine import Driver

_FORMAT = "{percentage:3.0f}%|{bar:12}| {desc} [{elapsed}]"


@contextmanager
def gap_progress(
    driver: Driver, show: bool, remark: Callable[[], str] = str
) -> Iterator[Callable[[], None]]:
    """Yield what to call after each pass. The bar is full at the target gap, or at `max_iter`."""
    if not show:
        yield lambda: None
        return

    with tqdm(total=1.0, desc="pass 0", bar_format=_FORMAT, miniters=0) as bar:

        def update() -> None:
            done = driver.n_passes / driver.stopping.max_iter
            status = f"pass {driver.n_passes}"
            if driver.history.rows:
                gap = driver.history.gap
                target = driver.target
                status += f", gap {driver.history.describe_gap()}, target {target:.3g}"
                # Gaps fall about as 1/pass², so the square root moves at an even pace.
                done = 1.0 if gap <= target else max(done, (target / gap) ** 0.5)
            bar.set_description_str(status + remark(), refresh=False)
            bar.n = done
            bar.update(0)

        yield update

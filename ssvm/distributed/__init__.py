"""Training across machines, on Dask. Install the extra: `pip install ".[dask]"`.

It stands in for the training set, the blocks and the workers of an ordinary fit.
"""

try:
    import distributed  # noqa: F401
except ImportError as error:
    raise ImportError("ssvm.distributed needs Dask: pip install 'dask[distributed]'") from error

from ssvm.distributed._estimator import DaskStructuredSVM

__all__ = ["DaskStructuredSVM"]

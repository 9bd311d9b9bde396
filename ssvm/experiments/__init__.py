"""The two experiments of Beck, Pauwels and Sabach, as `ssvm-experiment` runs them."""

from ssvm.experiments.base import Experiment
from ssvm.experiments.base import run as run
from ssvm.experiments.box_qp import BoxQP
from ssvm.experiments.ocr import OCRGaps

EXPERIMENTS: dict[str, type[Experiment]] = {"box_qp": BoxQP, "ocr": OCRGaps}

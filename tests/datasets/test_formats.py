import subprocess
import sys

from ssvm.datasets import catalogue


def test_every_reader_and_writer_exists():
    listed = catalogue.FORMATS.values()
    names = [*(own.reader for own in listed), *(own.writer for own in listed)]
    assert all(
        map(callable, map(catalogue.function_named, [*names, *catalogue.CONVERSIONS.values()]))
    )


def test_the_flags_list_the_formats_without_importing_numpy():
    program = "import sys, ssvm.cli.predict, ssvm.cli.train; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"

import subprocess
import sys

from ssvm.datasets import formats


def test_every_reader_and_writer_exists():
    listed = formats.FORMATS.values()
    names = [*(own.reader for own in listed), *(own.writer for own in listed)]
    assert all(map(callable, map(formats.function_named, [*names, *formats.CONVERSIONS.values()])))


def test_the_flags_list_the_formats_without_importing_numpy():
    program = "import sys, ssvm.cli.predict, ssvm.cli.train; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"

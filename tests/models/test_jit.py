import os
import subprocess
import sys

MODULE = """
import sys
from siftcast.jit import kernel

@kernel
def double(number):
    return 2 * number

print(double(21), sum(double.stats.cache_hits.values()), "scipy.linalg" in sys.modules)
"""


def run(folder, **variables):
    (folder / "doubling.py").exists() or (folder / "doubling.py").write_text(MODULE)
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-B", folder / "doubling.py"]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout.split()


def test_a_cached_kernel_loads_without_the_compiler(tmp_path):
    assert run(tmp_path)[:2] == ["42", "0"]
    assert run(tmp_path) == ["42", "1", "False"]


def test_a_kernel_runs_where_no_cache_can_be_written(tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.write_text("a file where the folder should be, which stops root too")
    for _ in range(2):
        assert run(tmp_path, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))[:2] == ["42", "0"]

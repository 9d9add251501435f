from tests.support import python

CODE = """
import numba, numpy as np
from fastecg.kernels.base.cores import using_cores
from fastecg.kernels.base.jit import parallel_kernel

@parallel_kernel(lambda out: len(out))
def work(task, size, out):
    scratch = np.zeros(size)
    for index in range(2_000_000):
        scratch[index % 7] += np.sqrt(index)
    out[task, 0] += 1
    out[task, 1] = numba.get_thread_id()

for samples in (0, 10**9):
    with using_cores(samples):
        work(7, out := np.zeros((40, 2)))
        print(set(out[:, 0].tolist()), len(set(out[:, 1])), end=" ")
        try:
            work(2**55, out)
        except MemoryError:
            print("raised", end=" ")
print(len(work.compiled.signatures))
"""


def test_each_task_runs_once_on_one_thread_or_on_all_and_a_failure_is_raised(tmp_path):
    (tmp_path / "tasks.py").write_text(CODE)
    printed = python("import tasks", PYTHONPATH=str(tmp_path), NUMBA_NUM_THREADS="2")
    assert printed == "{1.0} 1 raised {1.0} 2 raised 1\n"

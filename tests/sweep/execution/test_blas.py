from concurrent.futures import ThreadPoolExecutor

import scipy.linalg  # noqa: F401
from threadpoolctl import threadpool_info, threadpool_limits

from sweep.execution.blas import one_blas_thread


def threads():
    return {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}


def test_any_thread_can_limit_blas_and_leaves_it_as_it_was():
    def job():
        with one_blas_thread():
            return threads()

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as pool:
        assert [job(), pool.submit(job).result(), job()] == [{1}] * 3
        assert threads() == {2}

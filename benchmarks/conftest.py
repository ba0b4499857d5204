import pytest
import threadpoolctl


@pytest.fixture(autouse=True)
def one_thread():
    import scipy.linalg  # noqa: F401 (its OpenBLAS must be loaded before it can be limited)

    with threadpoolctl.threadpool_limits(1):
        yield

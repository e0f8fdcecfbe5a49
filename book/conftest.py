"""Under nbval, each notebook's kernel also compares its figures' data with the stored values."""

import os
from unittest.mock import patch

import figure_data
import pytest

collect_ignore = ["design-studies.ipynb"]  # no chapter, and it stores no outputs


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup():
    with patch.dict(os.environ, figure_data.kernel_environment("check")):
        return (yield)

import os

import pytest


def unavailable(reason):
    """Skip for want of something outside the project, except in CI, which must have it all."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)

import os
import shutil

import pytest

from cdna import ServiceError
from cdna_app.dev.broker import DevBroker
from cdna_app.dev.node import DevNode


def unavailable(reason):
    """Skip a test that lacks an outside tool. In CI, which must have every tool, fail instead."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def program(name):
    return shutil.which(name) or unavailable(f"{name} is not installed")


def dev_broker(folder, **options):
    return _service(DevBroker, folder, **options)


def dev_node(folder):
    return _service(DevNode, folder)


def _service(kind, folder, **options):
    try:
        return kind(folder, **options)
    except ServiceError as error:
        unavailable(str(error))

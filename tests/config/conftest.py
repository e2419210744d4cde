import pytest
from support.toy import ToyPlugin

import mimc_core as mimc


@pytest.fixture(autouse=True)
def toy_plugin(forget_registered_plugins):
    mimc.register(ToyPlugin())

import os

import browsing
import pytest
from playwright.sync_api import expect

expect.set_options(timeout=browsing.PATIENCE * 1000)


@pytest.fixture(scope="module")
def chrome():
    if browsing.chromium() is None:
        if os.environ.get("QALAB_REQUIRE_BROWSER") == "1":
            pytest.fail("the browser tests need Chromium, and none was found", pytrace=False)
        pytest.skip("browser tests skipped: no Chromium was found (install it, or set QALAB_CHROMIUM to its path)")
    with browsing.browser() as launched:
        yield launched

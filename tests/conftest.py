import gc
import os
import shutil

import pytest
from hypothesis import HealthCheck, settings

from flows.runtime.server import prefect_server  # Importing flows turns Prefect's telemetry off.
from tests.support.books import case, close_directly, replace
from tests.support.browsing import chromium
from tests.support.reviewing import AWKWARD, PASSWORD, USERS
from transforms.interest import discounts_by_line
from trueup.sample.writing import cohort_sizes, write_book
from warehouse.book.folder import BookFolder
from warehouse.store import accounts

gc.set_threshold(200_000)  # As the command does.

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=150, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Every test that needs the Prefect server goes to one worker, so that one server serves them all."""
    for item in items:
        if "shared_server" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.xdist_group("prefect"))


@pytest.fixture(scope="session", autouse=True)
def own_home(tmp_path_factory):
    """The tests never use the developer's own Prefect server or home."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("PREFECT_API_")]:
            patch.delenv(name)
        patch.setenv("TRUEUP_HOME", str(tmp_path_factory.mktemp("home")))
        patch.setenv("PREFECT_HOME", str(tmp_path_factory.mktemp("prefect")))
        patch.setenv("TRUEUP_PROGRESS", "0")  # What a command prints must not depend on how busy the machine is.
        yield


@pytest.fixture(autouse=True)
def own_discounts():
    """A test that plants a fault in the discounting must not leave its factors to the next."""
    yield
    discounts_by_line.cache_clear()


@pytest.fixture(scope="session")
def shared_server(own_home):
    with prefect_server(scheduling=True) as server:
        server.wait_until_ready()
        yield server


@pytest.fixture
def server(shared_server, monkeypatch):
    """One real Prefect server for all the flow tests. To trueup it is the user's own."""
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

    for name, value in shared_server.environment.items():
        monkeypatch.setenv(name, value)
    with temporary_settings({PREFECT_API_URL: shared_server.url, PREFECT_API_AUTH_STRING: shared_server.secret}):
        yield shared_server
        APILogWorker.drain_all(timeout=10)  # While there is a server to take what it holds.


@pytest.fixture
def browser():
    if not shutil.which("chromium"):
        assert not os.environ.get("TRUEUP_REQUIRE_BROWSER"), "chromium is required, and is not on the PATH"
        pytest.skip("there is no chromium on the PATH; on Debian, apt-get install chromium")
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="session")
def samples(tmp_path_factory):
    """A clean simulated book of three months on FAS 97 alone, with none, one and all of them closed."""
    folders = [tmp_path_factory.mktemp("sample") / name for name in ("unclosed", "january", "closed")]
    write_book(folders[0], cohort_sizes(800), months=3, seed=7)
    replace(folders[0] / "book.toml", '["fas97", "ldti"]', '["fas97"]')
    close_directly(shutil.copytree(folders[0], folders[1]), "2026-01")
    close_directly(shutil.copytree(folders[1], folders[2]))
    return {folder.name: folder for folder in folders}


@pytest.fixture(scope="session")
def reviewable(tmp_path_factory):
    folder = case("malerich-2008", tmp_path_factory.mktemp("review"))
    for path in folder.glob("feeds/*/*.csv"):
        path.write_text(path.read_text().replace("UNAPPROVED", AWKWARD))
    close_directly(folder)
    for name, roles in USERS.items():
        accounts.add(BookFolder.at(folder), name, roles, PASSWORD)
    return folder


@pytest.fixture
def flagged(reviewable, tmp_path):
    """Two closed years, users, and one open exception in the second, whose cohort has an awkward name."""
    return shutil.copytree(reviewable, tmp_path / "flagged")


@pytest.fixture
def unclosed(samples, tmp_path):
    return shutil.copytree(samples["unclosed"], tmp_path / "book")


@pytest.fixture
def january(samples, tmp_path):
    """January is closed, and February is next."""
    return shutil.copytree(samples["january"], tmp_path / "book")


@pytest.fixture
def closed(samples, tmp_path):
    return shutil.copytree(samples["closed"], tmp_path / "book")

"""The explore notebook in JupyterLab, driven in a real browser."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time

import psutil
import pytest

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
DRIVER = shutil.which("chromedriver")
pytestmark = pytest.mark.skipif(not (BROWSER and DRIVER), reason="needs Chromium and chromedriver")


@pytest.fixture
def lab(tmp_path, root):
    shutil.copy(root / "notebooks" / "explore.ipynb", tmp_path)
    token = secrets.token_hex(16)
    homes = {
        f"JUPYTER_{name}_DIR": str(tmp_path / ".jupyter") for name in ("CONFIG", "DATA", "RUNTIME")
    }
    options = [
        "--no-browser",
        "--ip=127.0.0.1",
        "--port=0",
        "--allow-root",
        "--expose-app-in-browser",
    ]
    options += [
        f"--IdentityProvider.token={token}",
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
    ]
    options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])  # noqa: PTH120
    server = subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", *options],
        cwd=tmp_path,
        env=os.environ | homes | {"PATH": path},
    )
    try:
        deadline = time.monotonic() + 90
        while not (
            found := [p for p in tmp_path.glob(".jupyter/jpserver-*.json") if p.stat().st_size]
        ):
            assert server.poll() is None and time.monotonic() < deadline
            time.sleep(0.2)
        yield f"{json.loads(found[0].read_text())['url']}lab/tree/explore.ipynb?token={token}"
    finally:
        for child in psutil.Process(server.pid).children(recursive=True):
            child.kill()
        server.kill()
        server.wait()


@pytest.fixture
def browser(tmp_path):
    webdriver = pytest.importorskip("selenium.webdriver")
    options = webdriver.ChromeOptions()
    options.binary_location = BROWSER
    flags = (
        "headless disable-gpu disable-quic no-first-run disable-background-networking "
        "disable-component-update disable-sync disable-dev-shm-usage window-size=1300,3400"
    )
    for flag in [*flags.split(), f"user-data-dir={tmp_path / '.browser'}"]:
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as driver:
        yield driver


def test_each_figure_follows_its_control(lab, browser, tmp_path):
    from selenium.webdriver import ActionChains
    from selenium.webdriver.support.wait import WebDriverWait

    wait = WebDriverWait(browser, 120)
    browser.get(lab)
    wait.until(lambda _: browser.find_element("css selector", ".jp-RenderedMarkdown p")).click()
    kernel = "window.jupyterapp.shell.currentWidget?.sessionContext?.session?.kernel"
    wait.until(
        lambda _: browser.execute_script(f"return {kernel}?.connectionStatus") == "connected"
    )
    browser.execute_script("window.jupyterapp.commands.execute('notebook:run-all-cells')")
    wait.until(lambda _: len(browser.find_elements("css selector", "img.widget-image")) == 3)
    for panel in browser.find_elements("css selector", ".widget-vbox"):
        image, handle = (panel.find_element("css selector", s) for s in ("img", ".noUi-handle"))
        browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", handle)
        before = image.screenshot_as_png
        ActionChains(browser).drag_and_drop_by_offset(handle, 40, 0).perform()
        wait.until(lambda _, image=image, before=before: image.screenshot_as_png != before)
    browser.save_screenshot(tmp_path / "explore.png")
    assert not browser.find_elements(
        "css selector", "[data-mime-type$='error'], [data-mime-type$='stderr']"
    )

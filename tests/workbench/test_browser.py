"""The tour and the explore notebook under ``thesis-lab lab``, driven in a real browser."""

import os
import shutil

import pytest
from lab_server import running_lab

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
DRIVER = shutil.which("chromedriver")
pytestmark = pytest.mark.skipif(not (BROWSER and DRIVER), reason="needs Chromium and chromedriver")


@pytest.fixture
def lab(tmp_path):
    with running_lab(tmp_path, "mine") as server:
        yield server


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
    browser.get(f"{lab.url}lab/tree/notebooks/explore.ipynb?token={lab.token}")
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


def test_the_tour_opens_and_its_guides_are_rendered(lab, browser, tmp_path):
    from selenium.webdriver.support.wait import WebDriverWait

    wait = WebDriverWait(browser, 120)
    browser.get(f"{lab.url}?token={lab.token}")
    link = ".jp-Notebook a[href*='/docs/'][href*='.md']"
    guide = wait.until(lambda _: browser.find_element("css selector", link))
    assert browser.current_url.endswith("tour.ipynb")
    browser.execute_script("arguments[0].click()", guide)
    wait.until(lambda _: browser.find_element("css selector", ".jp-MarkdownViewer h1").text)
    browser.save_screenshot(tmp_path / "guide.png")

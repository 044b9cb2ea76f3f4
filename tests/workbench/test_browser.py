"""The tour and the explore notebook under ``thesis-lab lab``, driven in a real browser."""

import os
import shutil

import nbformat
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


def run_all_cells(lab, browser, name):
    from selenium.webdriver.support.wait import WebDriverWait

    wait = WebDriverWait(browser, 120)
    browser.get(f"{lab.url}lab/tree/notebooks/{name}.ipynb?token={lab.token}")
    wait.until(lambda _: browser.find_element("css selector", ".jp-RenderedMarkdown p")).click()
    kernel = "window.jupyterapp.shell.currentWidget?.sessionContext?.session?.kernel"
    wait.until(
        lambda _: browser.execute_script(f"return {kernel}?.connectionStatus") == "connected"
    )
    browser.execute_script("window.jupyterapp.commands.execute('notebook:run-all-cells')")
    return wait


def test_progress_shows_under_its_own_cell_and_leaves_no_gap(lab, browser, tmp_path):
    work = """with progress.task("Work {0}", patience=0):
    while not os.path.exists("{0}"):
        time.sleep(0.1)"""
    start = "import os, time\nfrom thesis_lab.core import progress"
    sources = [start, work.format(1), work.format(2) + "\nprint('Done')"]
    cells = [nbformat.v4.new_markdown_cell("Waiting"), *map(nbformat.v4.new_code_cell, sources)]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    folder = tmp_path / "mine/notebooks"
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), folder / "wait.ipynb")
    wait = run_all_cells(lab, browser, "wait")
    areas = browser.find_elements("css selector", ".jp-CodeCell .jp-Cell-outputWrapper")
    for number in (1, 2):
        wait.until(lambda _, number=number: areas[number].text.startswith(f"Work {number}"))
        (folder / str(number)).touch()
    wait.until(lambda _: areas[2].text == "Done")
    assert not areas[1].is_displayed()


def test_each_figure_follows_its_control(lab, browser, tmp_path):
    from selenium.webdriver import ActionChains

    wait = run_all_cells(lab, browser, "explore")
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

"""What only a browser can tell: sliders move in JupyterLab, and the site's pages render. `make test-lab`."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.wait import WebDriverWait

from tools import ROOT
from tools.site import build

pytestmark = pytest.mark.browser

FAULTS = """
const main = document.querySelector("main"), copy = main.cloneNode(true);
document.querySelectorAll("details").forEach(solution => solution.open = true);
copy.querySelectorAll("pre, code, mjx-container").forEach(part => part.remove());
return [
    ...[...main.querySelectorAll("[data-mjx-error]")].map(error => error.dataset.mjxError),
    ...(copy.textContent.match(/.{0,20}(\\$|\\\\[a-z]{2}).{0,20}/g) || []).map(text => `raw TeX: ${text}`),
    ...[...document.images].filter(image => !image.naturalWidth).map(image => `no image: ${image.src}`),
    ...[document.documentElement, ...main.querySelectorAll("pre, .scroll, mjx-container[display]")]
        .filter(part => part.scrollWidth > part.clientWidth + 1)
        .map(part => `too wide: ${part.textContent.slice(0, 60)}`),
];
"""


@pytest.fixture
def browser():
    driver = shutil.which("chromedriver")
    assert driver, "install Chromium and chromedriver"
    options = webdriver.ChromeOptions()
    flags = ["headless", "window-size=1280,2400", "disable-dev-shm-usage", "disable-gpu", "no-first-run"]
    flags += ["disable-background-networking", "disable-component-update", "disable-quic", "disable-sync"]
    for flag in flags + ["no-sandbox"] * (os.geteuid() == 0):  # As root, Chromium starts only without one.
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


@pytest.fixture
def lab(tmp_path, browser):
    """JupyterLab on loopback, serving a copy of the notebooks: its address, and its token."""
    for name in ("notebooks", "data"):
        shutil.copytree(ROOT / name, tmp_path / name)
    folders = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"]
    flags = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--expose-app-in-browser"]
    offline = ["--LabApp.extension_manager=readonly", "--LabApp.news_url=None"]
    offline += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    env = {**os.environ, **dict.fromkeys(folders, str(tmp_path / "jupyter"))}
    with subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", *flags, *offline], cwd=tmp_path, env=env
    ) as server:
        try:
            WebDriverWait(browser, 120).until(lambda _: list(tmp_path.glob("jupyter/jpserver-*-open.html")))
            details = json.loads(next(tmp_path.glob("jupyter/jpserver-*.json")).read_text())
            yield details["url"], details["token"]
        finally:
            server.terminate()


def test_a_slider_redraws_its_plot_in_jupyterlab(browser, lab):
    wait = WebDriverWait(browser, 180)
    browser.get("{}lab/tree/notebooks/03-single-job-profit.ipynb?token={}".format(*lab))
    kernel = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
    wait.until(lambda _: browser.execute_script(f"return {kernel}?.status == 'idle'"))
    browser.execute_script("jupyterapp.commands.execute('notebook:run-all-cells')")
    last = "jupyterapp.shell.currentWidget.content.widgets.findLast(cell => cell.outputArea)"
    wait.until(lambda _: browser.execute_script(f"return {kernel}.status == 'busy'"))
    wait.until(lambda _: browser.execute_script(f"return {last}.model.executionState == 'idle'"))
    browser.execute_script("jupyterapp.shell.currentWidget.content.scrollToItem(5, 'center')")
    handle = wait.until(lambda _: browser.find_element(By.CSS_SELECTOR, ".noUi-handle"))
    wait.until(lambda _: handle.is_displayed())

    def picture():
        return browser.execute_async_script(
            "fetch(document.querySelector('img.widget-image').src).then(reply => reply.bytes())"
            ".then(bytes => arguments[0](bytes.join()))"
        )

    at_seven = picture()
    handle.send_keys(Keys.ARROW_RIGHT)
    wait.until(lambda _: picture() != at_seven)
    assert browser.find_element(By.CSS_SELECTOR, ".widget-readout").text == "7.50"
    handle.send_keys(Keys.ARROW_LEFT)
    wait.until(lambda _: picture() == at_seven)
    assert not browser.find_elements(By.CSS_SELECTOR, "[data-mime-type='application/vnd.jupyter.stderr']")


def test_every_page_renders_its_mathematics_and_fits(browser, tmp_path):
    build(ROOT, tmp_path)
    faults, formulas = {}, 0
    for page in sorted(path for path in tmp_path.rglob("*.html") if b"<main>" in path.read_bytes()):
        browser.get(page.as_uri())
        browser.execute_async_script("MathJax.startup.promise.then(() => arguments[0]())")
        formulas += len(browser.find_elements(By.TAG_NAME, "mjx-container"))
        if found := browser.execute_script(FAULTS):
            faults[page.name] = found
    assert formulas > 100 and not faults, json.dumps(faults, indent=1)

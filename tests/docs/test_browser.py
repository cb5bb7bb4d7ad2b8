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

pytestmark = pytest.mark.browser

SITE = ROOT / "site"
#: Lists broken formulas and images, and text that runs off the page or is cut off with no way to scroll.
FAULTS = r"""
const article = document.querySelector("article"), copy = article.cloneNode(true), faults = [];
article.querySelectorAll("details").forEach(fold => fold.open = true);
copy.querySelectorAll("pre, code, mjx-container").forEach(part => part.remove());
for (const error of article.querySelectorAll("[data-mjx-error]")) faults.push(error.dataset.mjxError);
const rawTex = copy.textContent.match(/.{0,20}(\$|\\[a-z]{2}).{0,20}/g);
for (const text of rawTex || []) faults.push(`raw TeX: ${text}`);
for (const image of article.querySelectorAll("img")) image.naturalWidth || faults.push(`no ${image.src}`);

function isClipped(box, holder) {
    for (; holder != document.body; holder = holder.parentElement) {
        const overflow = getComputedStyle(holder).overflowX;
        if (overflow == "auto" || overflow == "scroll") box = holder.getBoundingClientRect();
        else if (overflow != "visible" && box.right > holder.getBoundingClientRect().right + 1) return true;
    }
    return box.right > document.documentElement.clientWidth + 1;
}
const texts = document.createTreeWalker(article, NodeFilter.SHOW_TEXT), range = document.createRange();
while (texts.nextNode()) {
    const text = texts.currentNode;
    if (!text.data.trim() || text.parentElement.closest("mjx-container")) continue;
    range.selectNodeContents(text);
    if (isClipped(range.getBoundingClientRect(), text.parentElement)) faults.push(`clipped: ${text.data}`);
}
for (const part of article.querySelectorAll("mjx-container > svg, img")) {
    if (isClipped(part.getBoundingClientRect(), part.parentElement)) faults.push(`clipped: ${part.tagName}`);
}
return faults;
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
    cells = "jupyterapp.shell.currentWidget.content"
    place = f"{cells}.widgets.findIndex(cell => cell.model.sharedModel.source.includes('nb.explore'))"
    browser.execute_script(f"{cells}.scrollToItem({place}, 'center')")
    handle = wait.until(lambda _: browser.find_element(By.CSS_SELECTOR, ".noUi-handle"))
    wait.until(lambda _: handle.is_displayed())

    def picture():
        return browser.execute_async_script(
            "fetch(document.querySelector('img.widget-image').src).then(reply => reply.bytes())"
            ".then(bytes => arguments[0](bytes.join()))"
        )

    at_start, reading = picture(), browser.find_element(By.CSS_SELECTOR, ".widget-readout").text
    handle.send_keys(Keys.ARROW_RIGHT)
    wait.until(lambda _: picture() != at_start)
    assert browser.find_element(By.CSS_SELECTOR, ".widget-readout").text != reading
    handle.send_keys(Keys.ARROW_LEFT)
    wait.until(lambda _: picture() == at_start)
    assert not browser.find_elements(By.CSS_SELECTOR, "[data-mime-type='application/vnd.jupyter.stderr']")


def test_search_finds_a_term(browser):
    browser.get((SITE / "index.html").as_uri())
    next(
        b for b in browser.find_elements(By.CSS_SELECTOR, ".search-button__button") if b.is_displayed()
    ).click()
    browser.switch_to.active_element.send_keys("prevailing index", Keys.ENTER)

    def found(_):
        links = browser.execute_script("return [...document.querySelectorAll('.search a')].map(a => a.href)")
        return any("notebooks/06" in link for link in links) and any("glossary" in link for link in links)

    WebDriverWait(browser, 30).until(found)


def test_a_solution_opens(browser):
    browser.get((SITE / "notebooks" / "03-single-job-profit.html").as_uri())
    solution = browser.find_element(By.CSS_SELECTOR, "details.solution")
    prose = solution.find_element(By.TAG_NAME, "p")
    assert not prose.is_displayed()
    solution.find_element(By.TAG_NAME, "summary").send_keys(Keys.ENTER)
    assert prose.is_displayed() and prose.text


def test_a_slider_moves_on_the_site(browser):
    browser.get((SITE / "notebooks" / "03-single-job-profit.html").as_uri())
    figure = browser.find_element(By.CSS_SELECTOR, "figure:has(.sliders)")
    slider, value, image = (figure.find_element(By.TAG_NAME, tag) for tag in ("input", "output", "img"))
    start = float(value.text), image.get_attribute("src")
    slider.send_keys(Keys.ARROW_RIGHT)
    assert float(value.text) > start[0] and image.get_attribute("src") != start[1]
    WebDriverWait(browser, 10).until(lambda _: image.get_property("naturalWidth"))
    slider.send_keys(Keys.ARROW_LEFT)
    assert (float(value.text), image.get_attribute("src")) == start


def open_at(browser, page, width):
    screen = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    browser.get(page.as_uri())


@pytest.mark.parametrize(
    ("button", "entry"), [(".primary-toggle", "Errata"), (".secondary-toggle", "Limits")]
)
def test_the_menu_and_the_contents_open_on_a_phone(browser, button, entry):
    def entries():
        return [
            link for link in browser.find_elements(By.LINK_TEXT, entry) if link.location["x"] in range(375)
        ]

    open_at(browser, SITE / "index.html", 375)
    before = len(entries())
    next(each for each in browser.find_elements(By.CSS_SELECTOR, button) if each.is_displayed()).click()
    WebDriverWait(browser, 10).until(lambda _: len(entries()) > before)


def faults_of(browser, page, width):
    open_at(browser, page, width)
    browser.execute_async_script(
        "Promise.resolve(window.MathJax?.startup?.promise).then(() => arguments[0]())"
    )
    return browser.execute_script(FAULTS)


@pytest.mark.parametrize("width", [1280, 375], ids=["desktop", "phone"])
def test_every_page_renders_its_mathematics_and_fits(browser, width):
    faults, formulas = {}, 0
    for page in [SITE / "index.html", *sorted(SITE.glob("[!_]*/*.html"))]:
        if found := faults_of(browser, page, width):
            faults[page.name] = found
        formulas += len(browser.find_elements(By.TAG_NAME, "mjx-container"))
    assert formulas > 100 and not faults, json.dumps(faults, indent=1)


def test_clipped_text_is_noticed(browser, tmp_path):
    boxes = [
        f'<pre style="overflow: {kind}">{kind} {"x" * 99}</pre>' for kind in ("auto", "hidden", "visible")
    ]
    (tmp_path / "page.html").write_text(f"<!doctype html><article>{''.join(boxes)}</article>")
    assert [fault.split()[1] for fault in faults_of(browser, tmp_path / "page.html", 375)] == [
        "hidden",
        "visible",
    ]

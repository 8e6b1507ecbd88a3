"""Headless Chromium, driven by Playwright."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.needs import program

DESKTOP, PHONE = {"width": 1360, "height": 800}, {"width": 360, "height": 740}
_PATIENCE_MS = 120_000
expect.set_options(timeout=_PATIENCE_MS)


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"))


@contextmanager
def visiting(browser, url, viewport=DESKTOP, **options):
    """A page that must raise no error, break no security policy and ask no other site."""
    faults, site = [], url.partition("#")[0].rpartition("/")[0]
    page = browser.new_page(viewport=viewport, **options)
    page.set_default_timeout(_PATIENCE_MS)
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("console", lambda m: "Content Security Policy" in m.text and faults.append(m.text))
    page.on("request", lambda r: r.url.startswith((site, "data:")) or faults.append(r.url))
    try:
        page.goto(url)
        page.wait_for_selector("main .card, main .narrow")
        yield page
        painted(page)
        assert not faults
        assert page.evaluate("window.hacked") is None
    finally:
        page.close()


def painted(page):
    """Wait until the coastlines are in and every canvas has had its frame."""
    page.evaluate(
        """async () => {
            await loadLand();
            for (let i = 0; i < 3; i++) await new Promise(requestAnimationFrame);
        }"""
    )


def fits(page):
    painted(page)
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def pixels_of(page, label, colour):
    """How many pixels of each canvas with that label have nearly one of the style's colours."""
    painted(page)
    return page.locator(f'canvas[aria-label^="{label}"]').evaluate_all(
        """(canvases, name) => canvases.map((canvas) => {
            const wanted = colour(name).match(/\\w\\w/g).map((hex) => parseInt(hex, 16));
            const { width, height } = canvas;
            const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
            let found = 0;
            for (let i = 0; i < data.length; i += 4) {
                if (data[i + 3] < 100) continue;
                found += wanted.every((v, k) => Math.abs(data[i + k] - v) < 30);
            }
            return found;
        })""",
        colour,
    )

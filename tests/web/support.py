"""Starting the server and the browser, and using the page as a chemist does."""

import shutil
import subprocess
import sys
from contextlib import contextmanager

import psutil
from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
PATIENCE = 120_000  # ms: a first run compiles the kernels, beside other tests


@contextmanager
def serving(*arguments, **options):
    command = [sys.executable, "-m", "blendplan", "serve", "--no-browser", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as server:
        try:
            server.address = server.stdout.readline().strip()
            yield server
        finally:
            server.terminate()


def workers(server):
    return [child for child in psutil.Process(server.pid).children() if "spawn_main" in " ".join(child.cmdline())]


@contextmanager
def chromium():
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


def click(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def step(page, name):
    page.locator(f'[data-step="{name}"]').click()


def field(page, key):
    return page.locator(f'#form [name="{key}"]')


def beside(page, key):
    """What is said beside a field."""
    return page.locator(".field", has=page.locator(f'[name="{key}"]')).locator(".said")


def settled(page):
    expect(page.locator("#form")).to_have_attribute("aria-busy", "false")


def example(page, title):
    page.get_by_role("button", name=title).first.click()
    settled(page)


def paste(page, control, text):
    """Through the real clipboard."""
    control.focus()
    page.evaluate("text => navigator.clipboard.writeText(text)", text)
    page.keyboard.press("ControlOrMeta+v")


def download(page, name, folder):
    with page.expect_download() as started:
        page.get_by_text(name, exact=True).filter(visible=True).click()
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def drop(page, *paths):
    """As when files are dragged from the desktop."""
    transfer = page.evaluate_handle(
        """files => {
            const transfer = new DataTransfer();
            for (const [name, bytes] of files) transfer.items.add(new File([new Uint8Array(bytes)], name));
            return transfer;
        }""",
        [[path.name, list(path.read_bytes())] for path in paths],
    )
    page.dispatch_event("main", "drop", {"dataTransfer": transfer})

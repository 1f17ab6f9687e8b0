"""A real server, and people at it with a real browser. The tutorial's pictures are made with these too."""

import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
A_CLOSE = 240_000
"""Milliseconds. The first close of a checkout compiles the projection."""


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)


@contextmanager
def serving(folder, port=0):
    command = [sys.executable, "-m", "trueup", "-C", folder, "review", "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            server.address = re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())[0]
            yield server
        finally:
            server.terminate()


class Person:
    """`complaints` gathers what the browser objects to, such as a breach of the content security policy."""

    def __init__(self, browser, address, name, password, complaints=None, path="/", **context):
        self.address = address
        self.page = browser.new_context(**context).new_page()
        if complaints is not None:
            self.page.on(
                "console", lambda said: "favicon" in f"{said.location}{said.text}" or complaints.append(said.text)
            )
            self.page.on("pageerror", lambda error: complaints.append(str(error)))
            self.page.on("dialog", lambda dialog: complaints.append(dialog.message))
        self.go(path)
        self.fill("Name", name)
        self.fill("Password", password)
        self.press("Log in")

    def go(self, path):
        return self.page.goto(self.address + path)

    def follow(self, link):
        self.page.locator("main").get_by_role("link", name=link).first.click()

    def navigate(self, link):
        self.page.get_by_role("navigation").get_by_role("link", name=link, exact=True).click()

    def fill(self, label, text):
        self.page.get_by_label(label).first.fill(text)

    def press(self, button):
        self.page.get_by_role("button", name=button).first.click()

    def upload(self, *paths):
        self.page.get_by_label("Add or replace files").set_input_files(paths)
        with self.page.expect_navigation():
            self.press("Upload")

    def sees(self, text, within="main"):
        expect(self.page.locator(within).first).to_contain_text(text, timeout=A_CLOSE)

    def download(self, link):
        with self.page.expect_download(timeout=A_CLOSE) as download:
            self.follow(link)
        return download.value.path()

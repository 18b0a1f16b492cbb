"""The example page, and the package as a module, in headless Chromium."""

import base64
import contextlib
import functools
import http.server
import shutil
import threading
from pathlib import Path

import pytest
from hyperpeel import Filter, Function
from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait
from support.damage import damaged_files
from support.javascript import DIST, expected_of, needs_package, same
from support.programs import write
from support.reference import each_file

pytestmark = [
    needs_package,
    pytest.mark.skipif(not shutil.which("chromedriver"), reason="there is no Chromium"),
]


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    # Chromium's sandbox does not start as root, or in most containers. The browser may reach loopback alone.
    for flag in [
        "headless",
        "no-sandbox",
        "disable-dev-shm-usage",
        "disable-background-networking",
        "no-proxy-server",
    ]:
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


class Page:
    def __init__(self, browser):
        self.browser = browser

    def __getitem__(self, name):
        return self.browser.find_element("id", name)

    def wait_for(self, name):
        WebDriverWait(self.browser, 60, 0.02).until(
            lambda _: self["name"].get_property("textContent") == name
        )

    def choose(self, path):
        self["file"].send_keys(str(Path(path).absolute()))
        self.wait_for(Path(path).name)

    def drop(self, name, content):
        self.browser.execute_script(
            """const dataTransfer = new DataTransfer();
            const bytes = Uint8Array.from(atob(arguments[1]), (c) => c.charCodeAt(0));
            dataTransfer.items.add(new File([bytes], arguments[0]));
            const event = new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true });
            document.body.dispatchEvent(event);""",
            name,
            base64.b64encode(content).decode(),
        )
        self.wait_for(name)

    def paste(self, text):
        script = 'arguments[0].value = arguments[1]; arguments[0].dispatchEvent(new Event("input"));'
        self.browser.execute_script(script, self["keys"], text)
        return self.rows()

    def rows(self):
        """Each has the key, the class of its answer, and the answer."""
        return self.browser.execute_script(
            """return [...arguments[0].children].map(({ children: [key, answer] }) =>
              [key.firstChild.textContent, answer.className, answer.textContent]);""",
            self["answers"],
        )


@pytest.fixture
def page(browser):
    """The page stands alone in a folder, and must run without an error or a breach of its policy."""
    browser.get(Path(shutil.copy(DIST / "ask.html", ".")).absolute().as_uri())
    browser.get_log("browser")
    yield Page(browser)
    assert browser.get_log("browser") == []


@each_file
def test_reference_files_answer_as_the_format_says(page, path):
    keys, expected = (part[:400] + part[-400:] for part in expected_of(path))
    page.choose(path)
    assert page["title"].text.startswith(f"A {path.stem.split('-')[0]} of ")
    lines = [",".join(map(str, key)) if isinstance(key, list) else str(key) for key in keys]
    rows = page.paste("\n".join(lines))
    assert [key for key, _, _ in rows] == lines
    assert same([{"yes": "0", "no": None, "value": text}[outcome] for _, outcome, text in rows], expected)


def test_damaged_files_get_the_readers_message_and_no_answers(page):
    for name, file, message in damaged_files():
        page.drop("good.hpl", Filter.build([1]).to_bytes())
        assert (page["opened"].is_displayed(), page["error"].is_displayed()) == (True, False)
        page.choose(write(f"{name}.hpl", file))
        assert page["error"].text == f"This file cannot be opened: {message}"
        assert not page["opened"].is_displayed()


def test_keys_labels_and_names_are_text(page):
    markup = "<img src=x onerror=alert(1)><b>&amp;"
    page.drop(f"{markup}.hpl", Function.build({markup: f"</td>{markup}"}).to_bytes())
    page["keys"].send_keys(markup)
    assert page.rows() == [[markup, "value", f"</td>{markup}"]]
    page.drop("numbers.hpl", Filter.build([1]).to_bytes())
    assert page.rows() == [[markup, "fault", f'"{markup}" is not an integer']]
    assert page.browser.find_elements("css selector", "img, b") == []


def test_typed_lines_become_keys_or_messages(page):
    page.drop("rows.hpl", Function.build({(2**63, 'a,"b"'): 5, (-16, ""): 6}, check_bits=40).to_bytes())
    assert "integer + text" in page["facts"].text
    lines = [
        f'{2**63},"a,""b"""',
        f' {2**63}\ta,"b"',
        "",
        "-0x10,",
        "1,a",
        "1",
        "1e3,a",
        '1,"a',
        f"{2**64},a",
    ]
    answers = [(outcome, text) for _, outcome, text in page.paste("\r\n".join(lines))]
    assert answers[:4] == [("value", "5"), ("value", "5"), ("value", "6"), ("no", "absent")]
    for (outcome, text), cause in zip(
        answers[4:], ["1 column", "not an integer", "quote", "64 bits"], strict=True
    ):
        assert (outcome, cause in text) == ("fault", True)
    assert page["summary"].text == "3 of 4 keys with a value. 4 lines could not be read."
    page.drop("words.hpl", Filter.build(["a"], bits=40).to_bytes())
    assert len(page.paste("a \n" + "a\n" * 1500)) == 1000
    assert page["summary"].text == "1,500 of 1,501 keys accepted. The first 1,000 lines are shown."
    assert "is part of this key" in page["answers"].get_property("textContent")


@contextlib.contextmanager
def serving(folder):
    """Yields the address of a server for the folder, and the list of the paths that it is asked for."""
    requests = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            requests.append(self.path)

    with http.server.ThreadingHTTPServer(
        ("127.0.0.1", 0), functools.partial(Handler, directory=folder)
    ) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", requests
        finally:
            server.shutdown()


def test_the_page_sends_nothing_and_could_not(browser):
    with serving(DIST) as (site, requests):
        browser.get(f"{site}/ask.html")
        page = Page(browser)
        page.drop("words.hpl", Filter.build(["secret"]).to_bytes())
        assert page.paste("secret") == [["secret", "yes", "accepted"]]
        attempt = 'fetch("index.js").then(() => "sent", () => "refused").then(arguments[0])'
        assert browser.execute_async_script(attempt) == "refused"
        assert requests == ["/ask.html"]


def test_the_package_runs_in_a_browser_without_a_bundler(browser):
    shutil.copytree(DIST, "package")
    Function.build({"ada": 36}).save("age.hpl")
    write("index.html", "<!doctype html><title>A page</title>")
    with serving(Path().absolute()) as (site, _):
        browser.get(site)
        script = """import("./package/index.js").then(({ open }) => open("age.hpl"))
          .then((age) => age.get("ada"), String).then(arguments[0])"""
        assert browser.execute_async_script(script) == 36

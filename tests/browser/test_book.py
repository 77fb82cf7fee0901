"""The built book, opened from disk as a reader with no network would."""

import ast
import base64
import doctest
import functools
import io
import json
import re
import subprocess
import threading
from html.parser import HTMLParser
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

import harq
from harq.cli.running import NOTEBOOKS

ROOT = NOTEBOOKS.parent
ALL = sorted(NOTEBOOKS.glob("*.ipynb"))
EACH_NOTEBOOK = pytest.mark.parametrize("path", ALL, ids=lambda path: path.stem)
PHONE, LAPTOP = 390, 1280
OPEN = "all => all.forEach(fold => fold.open = true)"
SCROLLERS = """within => [...document.querySelectorAll("article *")].filter(box =>
    box.closest(within)
    && box.scrollWidth > box.clientWidth + 1 && getComputedStyle(box).overflowX != "visible"
    && box.checkVisibility() && !box.closest("mjx-assistive-mml")
    // A formula within a line overhangs its own box a little, and is whole if it fits the line.
    && !(box.matches("span.math")
         && box.scrollWidth <= box.closest("p, li, h1, h2, h3, td, th, summary").clientWidth))"""
# Every level is unfolded, as each is once the reader scrolls to it.
CUT_CONTENTS = """() => {
    const side = document.querySelector(".bd-sidebar-secondary");
    if (!side) return [];
    side.querySelectorAll("ul").forEach(list => list.style.display = "block");
    const edge = Math.min(side.getBoundingClientRect().right, innerWidth);
    return [...side.querySelectorAll("a, a :not(mjx-container *)")]
        .filter(entry => entry.getBoundingClientRect().right > edge
                         || entry.matches("a") && entry.scrollWidth > entry.clientWidth + 1)
        .map(entry => entry.textContent)}"""
KIND = """box => [box.scrollWidth - box.clientWidth, box.tagName,
    box.parentElement.parentElement.classList[0]]"""
PICTURES = """all => all.map(picture => ({
    opens: picture.closest("a").getAttribute("href"),
    scale: picture.clientWidth / picture.getAttribute("width"),
    whole: picture.getBoundingClientRect().right <= innerWidth,
    fills: picture.clientWidth >= picture.closest(".cell").clientWidth - 1}))"""


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    out = tmp_path_factory.mktemp("the {book}")
    (out / "mine.txt").write_text("mine")
    status = "git", "-C", str(ROOT), "status", "--short"
    before = subprocess.run(status, capture_output=True).stdout
    subprocess.run(["make", "-C", str(ROOT), "book", f"OUT={out}"], check=True)
    assert (out / "mine.txt").read_text() == "mine"
    assert subprocess.run(status, capture_output=True).stdout == before
    return out


@pytest.fixture(params=["from disk", "from a server"])
def address(request, book):
    if request.param == "from disk":
        yield book.as_uri()
        return
    handler = functools.partial(SimpleHTTPRequestHandler, directory=book)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


class Links(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.links, self.anchors = [], {""}
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.links += [value for name, value in attributes if name in ("href", "src")]
        self.anchors |= {value for name, value in attributes if name == "id"}


def pages(book):
    return [path for path in book.rglob("*.html") if "_static" not in path.parts]


def test_every_link_and_anchor_leads_somewhere(book):
    parsed = {path: Links(path) for path in pages(book)}
    for path, found in parsed.items():
        for link in map(urlsplit, found.links):
            if not link.scheme:
                target = (path.parent / unquote(link.path)).resolve() if link.path else path
                assert target.is_file(), (path.name, link)
                assert not link.fragment or unquote(link.fragment) in parsed[target].anchors, link
                if {"_downloads", "_sources"} & set(target.relative_to(book).parts):
                    assert (
                        base64.b64encode(target.read_bytes()) in Path(f"{target}.js").read_bytes()
                    )


def test_every_kind_of_download_gives_a_file(address, page):
    def saves(link, original):
        with page.expect_download() as download:
            link.click()
        assert download.value.suggested_filename == Path(original).name
        assert download.value.path().read_bytes() == (ROOT / original).read_bytes()

    for source, linked in {
        "notebooks/04_more_rounds.ipynb": ["figures/fig3a.csv", "figures/fig3a.pdf"],
        "docs/parameters.md": ["examples/5g.yaml"],
        "docs/claims.md": ["tests/pages/test_claims.py"],
    }.items():
        page.goto(f"{address}/{Path(source).with_suffix('.html')}")
        for file in linked:
            saves(page.locator(f"article a[href$='{Path(file).name}']").first, file)
        page.locator(".dropdown-download-buttons > button").click()
        saves(page.locator("a.btn-download-source-button"), source)
    assert page.context.pages == [page]


def copies(page, block):
    """What a block of code puts on the clipboard: by its button, and when it is selected."""
    block.hover()
    block.locator("button.copybtn").click()
    by_button = page.evaluate("navigator.clipboard.readText()")
    page.evaluate("navigator.clipboard.writeText('')")
    block.locator("pre").evaluate("code => getSelection().selectAllChildren(code)")
    page.keyboard.press("ControlOrMeta+C")
    return by_button, page.evaluate("navigator.clipboard.readText()")


def statements(code):
    return ast.dump(ast.parse(code))


@pytest.mark.parametrize(
    ("name", "source"), [("docs/recipes", "docs/recipes.md"), ("index", "README.md")]
)
def test_a_copy_of_a_doctest_is_its_code_alone_and_runs(book, page, name, source):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.goto((book / f"{name}.html").as_uri())
    written = re.findall(r"```python\n(.*?)```", (ROOT / source).read_text("utf-8"), re.DOTALL)
    sections = {}
    for recipe, block in zip(written, page.locator(".highlight-python").all(), strict=True):
        code = "".join(example.source for example in doctest.DocTestParser().get_examples(recipe))
        by_button, selected = copies(page, block)
        assert statements(by_button) == statements(selected) == statements(code or recipe)
        heading = block.evaluate("block => block.closest('section').id")
        sections.setdefault(heading, []).append(by_button)
    start, *recipes = sections.values()
    for recipe in recipes or [[]]:  # each needs the page's first block, and no other recipe
        exec("\n".join(start + recipe), {})


def test_a_copy_leaves_out_a_traceback_and_only_code_has_a_button(book, page):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.goto((book / "docs" / "reference.html").as_uri())
    for copy in copies(page, page.locator("div.highlight", has_text="Traceback").first):
        assert copy.strip() == "Problem(bits=256, latency=400, rounds=2, outage=0.99999)"
    page.goto((book / "notebooks" / "03b_lower_bound.html").as_uri())
    expect(page.locator(".cell_input .copybtn")).to_have_count(page.locator(".cell_input").count())
    assert page.locator(".cell_output pre").count() and not page.locator(".output .copybtn").count()


@EACH_NOTEBOOK
def test_a_notebooks_page_is_whole_on_a_laptop(book, page, path):
    errors = []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("requestfailed", lambda request: errors.append(request.url))
    read(page, book / "notebooks" / f"{path.stem}.html", LAPTOP)
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    outputs = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
    widths = page.locator(".cell_output img").evaluate_all("all => all.map(i => i.naturalWidth)")
    assert len(widths) == sum("image/png" in output for output in outputs) and all(widths)

    assert not [text(box) for box in cut_off(page)]
    assert not page.evaluate(CUT_CONTENTS)
    assert not page.locator("mjx-merror, [data-mjx-error]").count()
    assert "$" not in page.locator("article").inner_text()
    alts = page.locator(".cell_output img").evaluate_all("all => all.map(i => i.alt)")
    assert all(alts) and len(set(alts)) == len(alts)
    for link in page.locator("article a", has_text=re.compile("^(CSV|PDF)$")).all():
        linked = book / "notebooks" / link.get_attribute("href")
        assert linked.read_bytes() == (ROOT / "figures" / linked.name).read_bytes()
    assert page.locator("a.left-prev").count() == page.locator("a.right-next").count() == 1
    download = page.locator("a.btn-download-source-button").get_attribute("href")
    assert (book / "notebooks" / download).read_bytes() == path.read_bytes()
    assert not errors


def read(page, path, width):
    """Open a page in a window of this width, with its notes and answers unfolded."""
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(path.as_uri())
    expect(page.locator(".math:not(:has(mjx-container))")).to_have_count(0)
    page.locator("article details:not([class])").evaluate_all(OPEN)
    page.evaluate("document.fonts.ready")


def cut_off(page, within="*"):
    """Whatever hides some of its content at one side."""
    boxes = page.evaluate_handle(SCROLLERS, within).get_properties().values()
    return [box.as_element() for box in boxes]


def text(box):
    return f"{box.evaluate('box => box.scrollWidth')} px: {box.text_content()[:60]}"


def has_a_shadow(box, side):
    """Whether a column of pixels near the box's edge is dark from top to bottom."""
    picture = Image.open(io.BytesIO(box.screenshot())).convert("L")
    dark = np.asarray(picture) < 220
    edge = dark[:, :12] if side == "left" else dark[:, -12:]
    return (edge.mean(0) > 0.8).sum() > 1  # a border is a single column


@EACH_NOTEBOOK
def test_a_notebook_on_a_phone(book, page, path):
    read(page, book / "notebooks" / f"{path.stem}.html", PHONE)
    for shown in page.locator(".cell_output img").evaluate_all(PICTURES):
        file = book / "notebooks" / shown["opens"]
        with Image.open(file) as picture:
            single = len(json.loads(picture.info["Axes"])) == 1
        assert shown["whole"] or not single, shown
        # The labels are drawn 15 px high, so this keeps them above 9 px. A single plot that is
        # too wide for that fills the column, and a tap opens it.
        assert shown["scale"] > 0.6 or single and shown["fills"], shown
    assert not [text(box) for box in cut_off(page, within=".math, .cell_output pre")]


def test_no_page_is_wider_than_a_small_phone_and_what_scrolls_shows_it(book, page):
    seen = set()  # there is too much code to photograph it all, so take one block of each kind
    for path in pages(book):
        read(page, path, 375)
        assert page.evaluate("document.documentElement.scrollWidth") <= 375, path.name
        for box in cut_off(page):
            hidden, tag, kind = box.evaluate(KIND)
            # The shadow fades out over the last few pixels, which hold a cell's padding.
            if hidden > 12 and (tag != "PRE" or kind not in seen):
                assert has_a_shadow(box, "right"), (path.name, text(box))
                seen.add(kind)
    assert {"highlight-ipython3", "highlight-python", "highlight-sh"} < seen


def test_the_shadow_moves_to_the_side_that_is_hidden(book, page):
    read(page, book / "notebooks" / "09_model_accuracy.html", PHONE)
    box = page.locator(".wide-picture").first
    assert has_a_shadow(box, "right") and not has_a_shadow(box, "left")
    box.evaluate("box => box.scrollLeft = box.scrollWidth")
    assert has_a_shadow(box, "left") and not has_a_shadow(box, "right")


def test_the_manuals_contents_are_whole_on_a_laptop(book, page):
    paths = [book / "index.html", *book.glob("docs/*.html")]
    assert book / "docs" / "reference.html" in paths
    for path in paths:
        read(page, path, LAPTOP)
        assert not page.evaluate(CUT_CONTENTS), path.name


def test_the_references_contents_fit_the_windows_height_in_every_section(book, page):
    read(page, book / "docs" / "reference.html", LAPTOP)
    side = page.locator(".bd-sidebar-secondary")
    hidden = side.evaluate("""side => {
        const sections = [...side.querySelectorAll(".toc-h2")];
        return sections.map(current => {
            for (const section of sections) for (const list of section.querySelectorAll("ul"))
                list.style.display = section == current ? "block" : "none";
            return Math.max(...[side, ...side.querySelectorAll("div, nav")].map(
                box => box.scrollHeight - box.clientHeight))})}""")
    assert hidden and max(hidden) <= 1


def test_the_overview_links_each_lemma_result_and_figure_to_its_page(book, page):
    page.goto((book / "notebooks" / "00_overview.html").as_uri())
    links = page.locator("article a").evaluate_all("all => all.map(a => [a.innerText, a.href])")
    names = [f"{kind} {number}" for kind in ("Lemma", "Result") for number in range(1, 5)]
    names += [f"Figure {number}" for number in ("1", "2", "3a", "3b", "3c", "4", "5", "6")]
    for name in names:
        targets = [Path(unquote(urlsplit(href).path)) for text, href in links if name in text]
        assert any(name in target.read_text(encoding="utf-8") for target in targets), name


def test_the_designers_page_says_where_its_sliders_are(book, page):
    """The book has none, so the first paragraph that mentions them must say how to get them."""
    page.goto((book / "notebooks" / "08_your_link.html").as_uri())
    first = page.locator("article p", has_text="slider").first
    assert re.search("Jupyter|make lab", first.inner_text())


def test_the_reference_has_headings_linked_types_and_every_public_name(book, page):
    page.goto((book / "docs" / "reference.html").as_uri())
    assert page.locator("article h2").count() > 3
    listed = page.locator("dt.sig").evaluate_all("all => all.map(name => name.id)")
    assert {f"harq.{name}" for name in harq.__all__} <= set(listed)
    types = page.locator("[id='harq.solve'] a.reference").all_inner_texts()
    assert {"Problem", "Schedule"} <= set(types)
    assert not page.locator("[id^='module-']").count()  # those notes are for the source's reader
    assert "dtype" not in page.locator("article").inner_text()
    assert "harq.designer._grant.Grant.mcs" in listed


def test_the_reference_claims_no_more_for_the_solver_than_the_readme_does(book, page):
    page.goto((book / "docs" / "reference.html").as_uri())
    solve = page.locator("[id='harq.solve'] + dd")
    assert re.search("local optimum.*may miss the best", solve.inner_text())
    assert solve.locator("a[href='#harq.lower_bound']").count()
    claims = r"exact (?:solver|optimum|minimum)|global (?:optimum|minimum)|optimal schedule"
    assert not re.findall(claims, page.locator("article").inner_text(), re.IGNORECASE)


def test_the_designers_answer_is_on_the_first_screen(book, page):
    page.goto((book / "notebooks" / "08_your_link.html").as_uri())
    expect(page.locator(".cell_input").first).to_contain_text("bits: 32 bytes")
    expect(page.get_by_text("The best number of rounds is").first).to_be_in_viewport(ratio=1)
    assert "For papermill" not in page.locator("article").text_content()


def test_a_solution_is_folded_until_it_is_asked_for(book, page):
    page.goto((book / "notebooks" / "07_feedback_delay.html").as_uri())
    answer = page.locator(".tag_solution blockquote").first
    code = page.get_by_text("# Solution to exercise 1")
    expect(answer).to_be_hidden()
    page.get_by_text("Show the answer").first.click()
    expect(answer.locator("mjx-container").first).to_be_visible()
    expect(code).to_be_hidden()
    page.get_by_text("Show the solution's code").first.click()
    expect(code).to_be_visible()


@pytest.mark.parametrize(
    ("word", "found"), [("Rayleigh", "10_real_radio"), ("best_rounds", "reference")]
)
def test_search(book, page, word, found):
    page.goto((book / "index.html").as_uri())
    page.locator(".search-button-field:visible").first.click()
    page.keyboard.type(f"{word}\n")
    expect(page.locator(f"ul.search a[href*={found!r}]").first).to_be_visible()


def test_a_warning_fails_the_build_and_leaves_the_book_whole(book, tmp_path):
    script = """
from scripts import book
gather = book.gather
def with_a_dead_link(source):
    gather(source)
    with open(source / "index.md", "a") as page:
        page.write("[gone](docs/gone.md)\\n")
book.gather = with_a_dead_link
book.run_command(book.main)
"""
    before = (book / "index.html").read_bytes()
    command = "env", f"OUT={book}", str(Path(ROOT, ".venv-book/bin/python")), "-c", script
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode and "gone" in result.stderr
    assert (book / "index.html").read_bytes() == before

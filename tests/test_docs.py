import re
import runpy

from tests.support.needs import ROOT

PAGES = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]


def test_the_reference_is_that_of_the_code():
    reference = runpy.run_path(ROOT / "docs/make_reference.py")["reference"]()
    written = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    assert written == reference, "`make reference` writes the new one"


def test_every_link_leads_somewhere_and_every_page_is_linked_from_the_readme():
    def anchors(page):
        headings = re.findall(r"^#+ (.+)", page.read_text(encoding="utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}

    from_readme = set()
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8")):
            name, _, anchor = target.partition("#")
            path = (page.parent / name).resolve() if name else page
            assert path.exists(), f"{page.name}: {target}"
            assert not anchor or anchor in anchors(path), f"{page.name}: {target}"
            from_readme |= {path} if page == PAGES[0] else set()
    assert from_readme >= set(PAGES[1:])

"""Every public name has its help, and the examples in it run."""

import doctest
import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import fastecg
from tests.release.surface import members_of, public_objects

ROOT = Path(__file__).parents[1]
PUBLIC = public_objects()
MAIN_CALLS = ["read", "detect_beats", "delineate", "measure", "denoise", "decompose", "simulate", "load", "Stream"]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_and_each_of_its_members_has_help(name):
    thing = PUBLIC[name]
    assert len(thing.__doc__) > 20
    if inspect.isclass(thing) and not issubclass(thing, BaseException):
        described = " ".join(kind.__doc__ or "" for kind in thing.__mro__)
        own = (inspect.getattr_static(thing, member, None) for member in members_of(thing))
        has_own = [hasattr(each, "__get__") and bool(inspect.getdoc(each)) for each in own]
        members = zip(members_of(thing), has_own, strict=True)
        assert [member for member, has in members if not has and not re.search(rf"\b{member}\b", described)] == []


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if ">>>" in (thing.__doc__ or "")])
def test_an_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {"fastecg": fastecg, "np": np}, name, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example).failed == 0


def test_the_main_calls_have_an_example():
    assert [name for name in MAIN_CALLS if ">>>" not in getattr(fastecg, name).__doc__] == []


def test_every_link_between_the_pages_leads_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}

    broken = []
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            if not path.exists() or (anchor and anchor not in anchors(path)):
                broken.append(f"{page.name}: {target}#{anchor}")
    assert broken == []

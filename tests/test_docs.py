"""The manual's examples and notebook run, and the files that it names exist."""

import json
import re
import sys

import matplotlib
import pytest

from monitor.cli import COMMANDS, main
from monitor.config import load_config
from tests.support.needs import ROOT
from tests.support.processes import jumpmon

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
FOLDERS = r"(?:\.ci|benchmarks|connectors|deploy|docs|monitor|tests)"
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def test_the_python_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert jumpmon("simulate", "--out", "day.csv").returncode == 0
    for page in PAGES:
        exec("\n".join(examples(page, "python")), {})
    assert "SIM-MID" in capsys.readouterr().out


def test_the_notebook_runs_and_shows_what_it_says():
    matplotlib.use("agg")
    names = {}
    for cell in json.loads((ROOT / "docs/notebook.ipynb").read_text())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    names["plt"].close("all")
    matched, days = names["matched"], names["found"].days
    assert len(matched) == len(names["alerts"]) == 6
    assert matched["return_bp"].tolist() == pytest.approx(matched["planted_bp"].tolist(), abs=20)
    verdicts = days[["jumps", "activity", "brownian"]].to_numpy().tolist()
    assert verdicts == [["present", "finite", "present"]] * 3


def test_the_config_examples_load(tmp_path):
    texts = [text for page in PAGES for text in examples(page, "toml")]
    assert texts
    for text in texts:
        (tmp_path / "example.toml").write_text(text)
        load_config(tmp_path / "example.toml")


@pytest.mark.parametrize("command", COMMANDS)
def test_help_lists_every_flag_that_the_manual_gives_a_command(command, monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "200")
    monkeypatch.setattr(sys, "argv", ["jumpmon", command, "--help"])
    with pytest.raises(SystemExit, match="0"):
        main()
    manual = "".join(page.read_text() for page in PAGES)
    uses = " ".join(re.findall(rf"jumpmon {command} ([^`#\n]*)", manual))
    flag = re.compile(r"--[a-z][a-z-]*")
    assert {"--help", *flag.findall(uses)} <= set(flag.findall(capsys.readouterr().out))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@each_page
def test_the_paths_and_modules_that_it_names_exist(page):
    text = page.read_text()
    # A bare "name.py" counts as a path from the root, so write it in full.
    paths = re.findall(rf"(?<![\w/.-])(?:{FOLDERS}/(?:[\w./-]*[\w/])?|[\w/]+\.py\b)", text)
    assert [path for path in paths if not (ROOT / path).exists()] == []
    for module in re.findall(rf"python -m ({FOLDERS}[\w.]*)", text):
        path = ROOT / module.replace(".", "/")
        assert path.is_dir() or path.with_suffix(".py").exists(), module


def test_the_readme_lists_every_page():
    assert all(f"({page.relative_to(ROOT)})" in PAGES[0].read_text() for page in PAGES[1:])

import pytest

from qalab.lab import cli, shipped
from qalab.lab.apps import Gallery, cards


def test_a_checkout_is_its_own_working_folder():
    assert (cli.working_folder() / "notebooks" / "workbench.ipynb").samefile(
        shipped.folder("notebooks") / "workbench.ipynb"
    )


def test_an_install_copies_what_is_missing_and_keeps_edits(tmp_path, monkeypatch):
    for name in ("notebooks/workbench.ipynb", "notebooks/tour.ipynb", "params/pause.yaml"):
        (tmp_path / "package/_data" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "package/_data" / name).write_text("shipped")
    monkeypatch.setattr(shipped, "_PACKAGE", tmp_path / "package")
    monkeypatch.chdir(tmp_path)
    root = cli.working_folder()
    assert root == tmp_path / "qalab-work"
    (root / "notebooks/workbench.ipynb").write_text("edited")
    (root / "notebooks/tour.ipynb").unlink()
    monkeypatch.chdir(root)
    assert cli.working_folder() == root
    found = {path.name: path.read_text() for path in root.glob("*/*")}
    assert found == {"workbench.ipynb": "edited", "tour.ipynb": "shipped", "pause.yaml": "shipped"}


def test_sweep_gets_its_arguments_and_gives_its_status(monkeypatch):
    monkeypatch.setattr("qalab.lab.sweeps.command.main", lambda argv: 3 if argv == ["a.yaml", "--out", "b"] else 0)
    assert cli.main(["sweep", "a.yaml", "--out", "b"]) == 3


def test_a_wrong_command_or_folder_is_explained(tmp_path, capsys):
    (tmp_path / "file").touch()
    for argv, words in (
        (["labs"], "invalid choice"),
        (["lab", f"--folder={tmp_path / 'file'}"], "another with --folder"),
    ):
        with pytest.raises(SystemExit):
            cli.main(argv)
        assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("user", "options", "address", "made_up_token"),
    [
        (1000, [], "127.0.0.1", False),
        (0, [], "127.0.0.1", True),
        (0, ["--token=word"], "127.0.0.1", False),
        (1000, ["--ip=localhost"], "localhost", False),
        (1000, ["--ip=0.0.0.0"], "0.0.0.0", True),
        (1000, ["--Voila.ip=", "--token="], "", True),
        (1000, ["--ip=0.0.0.0", "--token=word"], "0.0.0.0", False),
    ],
)
def test_apps_need_a_token_off_loopback_or_as_root(user, options, address, made_up_token, tmp_path, monkeypatch):
    monkeypatch.setattr("os.geteuid", lambda: user)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    gallery = Gallery()
    gallery.initialize([str(tmp_path), *options])  # reads the options, and opens no socket
    assert (gallery.ip, gallery.auto_token) == (address, made_up_token)
    assert gallery.token == ("word" if "--token=word" in options else None)


def test_cards_come_from_the_first_cell_even_beside_a_broken_notebook(tmp_path):
    (tmp_path / "tour.ipynb").write_text(
        '{"cells": [{"cell_type": "markdown", "source": "# A\\n\\nOne\\ntwo.\\n\\nNo."}]}'
    )
    (tmp_path / "broken.ipynb").write_text("{")
    assert [tuple(card.values()) for card in cards(tmp_path)] == [
        ("tour.ipynb", "A", "One two."),
        ("broken.ipynb", "broken", ""),
    ]

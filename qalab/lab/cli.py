"""The command `qalab`, which only launches."""

import argparse
import os
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from qalab.lab import shipped

WORKING_FOLDER = "qalab-work"
_OPEN_WORKBENCH = "--LabApp.default_url=/lab/tree/notebooks/workbench.ipynb"


def main(argv: Sequence[str] | None = None) -> int:
    """Run `qalab lab`, `qalab apps` or `qalab sweep`, and give the exit status."""
    argv = list(sys.argv[1:] if argv is None else argv)
    if argv[:1] == ["sweep"]:
        from qalab.lab.sweeps.command import main as sweep

        return sweep(argv[1:])
    parser = _parser()
    options, rest = parser.parse_known_args(argv)
    try:
        root = working_folder(options.folder)
    except OSError as error:
        parser.error(f"cannot put the notebooks in a working folder ({error}); choose another with --folder")
    os.environ.setdefault("JUPYTER_PREFER_ENV_PATH", "1")  # the python3 kernel must be this environment's
    from qalab.lab.warm import in_background

    in_background()
    if options.command == "apps":
        from qalab.lab.apps import serve

        serve(root / "notebooks", rest)
    else:
        from jupyterlab.labapp import LabApp

        os.chdir(root)
        own_start = any("default_url" in option for option in rest)
        # Containers run as root, which Jupyter refuses unless told. It still keeps to loopback and asks for its token.
        LabApp.launch_instance(["--allow-root", *[_OPEN_WORKBENCH] * (not own_start), *rest])
    return 0


def working_folder(chosen: Path | None = None) -> Path:
    """The checkout, or else a folder to which each shipped file is copied unless it is there already."""
    if chosen is None and shipped.in_checkout():
        return shipped.folder("notebooks").parent
    here = Path.cwd()
    root = (chosen or (here if (here / "notebooks/workbench.ipynb").exists() else here / WORKING_FOLDER)).resolve()
    for name in shipped.FOLDERS:
        (root / name).mkdir(parents=True, exist_ok=True)
        for source in shipped.folder(name).glob("[!.]*"):
            target = root / name / source.name
            if source.is_file() and not os.path.lexists(target):
                shutil.copyfile(source, target)
    print(f"The notebooks are in {root / 'notebooks'}", flush=True)
    return root


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="qalab", description="A laboratory for open-system quantum annealing.")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, purpose, program in (
        ("lab", "open the workbench in JupyterLab", "JupyterLab"),
        ("apps", "serve the notebooks as a gallery of apps", "Voila"),
    ):
        others = f"Other options, such as --port=8000 or --no-browser, go to {program}."
        command = commands.add_parser(name, help=purpose, description=purpose, epilog=others, allow_abbrev=False)
        where = f"where your copies of the notebooks live (default: the checkout, or ./{WORKING_FOLDER})"
        command.add_argument("--folder", type=Path, help=where)
    commands.add_parser("sweep", help="run a notebook over a grid of parameters")
    return parser


if __name__ == "__main__":
    sys.exit(main())

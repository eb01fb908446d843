"""`make installs`: install the last commit from a wheel and from its git URL, and route the README's job with each.

It needs only the standard library, so any Python that is to be tried can run it.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

CLONE = Path(__file__).resolve().parent.parent


def readme_job():
    """The arguments of the first `ring-router` command in the README."""
    text = (CLONE / "README.md").read_text(encoding="utf-8").replace("\\\n", "")
    return shlex.split(re.search(r"^ring-router (route .*)", text, re.M)[1])


def main(folder):
    programs = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
    # Nothing may be imported from the clone, and no method's crash may go unnoticed.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment["RING_ROUTER_DEBUG"] = "1"

    def run(program, *arguments):
        subprocess.run([programs / program, *arguments], cwd=folder, env=environment, check=True)

    venv.create(folder / "venv", with_pip=True)
    shutil.copytree(CLONE / "layouts", folder / "layouts")
    git_url = f"git+{CLONE.as_uri()}"
    run("pip", "wheel", "--quiet", "--no-deps", git_url)
    (wheel,) = folder.glob("*.whl")
    for source in wheel, git_url:
        print(f"Python {sys.version.split()[0]}, from {'the wheel' if source == wheel else 'the git URL'}:", flush=True)
        run("pip", "install", "--quiet", source)
        run("ring-router", *readme_job())
        # This raises if the job wrote nothing.
        (folder / "routed.gds").unlink()
        run("pip", "uninstall", "--quiet", "--yes", "ring-router")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))

"""Installing a small project without a network: `python installing.py PROJECT TARGET`.

A build backend would have to be downloaded, so the wheel is put together here, and pip installs it.
"""

import subprocess
import sys
import tempfile
import tomllib
import zipfile
from pathlib import Path


def install(folder, target):
    settings = tomllib.loads((folder / "pyproject.toml").read_text(encoding="utf-8"))
    name, version, groups = (settings["project"][key] for key in ("name", "version", "entry-points"))
    records = {
        "METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n",
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "RECORD": "",
        "entry_points.txt": "".join(
            f"[{group}]\n" + "".join(f"{key} = {value}\n" for key, value in points.items())
            for group, points in groups.items()
        ),
    }
    with tempfile.TemporaryDirectory() as scratch:
        wheel = Path(scratch, f"{name}-{version}-py3-none-any.whl")
        with zipfile.ZipFile(wheel, "w") as archive:
            for module in settings["tool"]["setuptools"]["py-modules"]:
                archive.write(folder / f"{module}.py", f"{module}.py")
            for file, text in records.items():
                archive.writestr(f"{name}-{version}.dist-info/{file}", text)
        flags = ["--quiet", "--no-index", "--no-deps", "--disable-pip-version-check", "--target", target]
        subprocess.run([sys.executable, "-m", "pip", "install", *flags, wheel], check=True)


if __name__ == "__main__":
    install(*map(Path, sys.argv[1:]))

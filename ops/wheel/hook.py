"""The build hook: adds mypyc's extension modules to the wheel, where they can be built.

PIXL_COMPILE is `auto` (fall back to plain Python, saying so), `require` or `never`.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CompileHook(BuildHookInterface[Any]):
    _scratch: tempfile.TemporaryDirectory[str] | None = None

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        mode = os.environ.get("PIXL_COMPILE", "auto")
        if mode not in ("auto", "require", "never"):
            raise ValueError(f"PIXL_COMPILE must be auto, require or never, not {mode!r}")
        if version == "editable" or mode == "never":
            return
        self._scratch = tempfile.TemporaryDirectory(prefix="pixl-build-")
        scratch = Path(self._scratch.name)
        if problem := _compiler_problem(scratch) or self._compile(scratch):
            if mode == "require":
                raise RuntimeError(f"PIXL_COMPILE=require, but {problem}")
            print(f"pixl: {problem}; building the plain Python wheel instead", file=sys.stderr)
            return
        for path in (scratch / "out").rglob(f"*{EXTENSION_SUFFIXES[0]}"):
            build_data["force_include"][str(path)] = str(path.relative_to(scratch / "out"))
        build_data["pure_python"] = False
        build_data["infer_tag"] = True

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if self._scratch is not None:
            self._scratch.cleanup()

    def _compile(self, scratch: Path) -> str | None:
        """In a copy, so that no extension module is left to shadow the source."""
        root = Path(self.root)
        for package in self.build_config.packages:
            shutil.copytree(root / package, scratch / package, ignore=lambda *_: ["__pycache__"])
        included = {path for glob in self.config["modules"] for path in root.glob(glob)}
        included -= {path for glob in self.config["except"] for path in root.glob(glob)}
        modules = sorted(str(p.relative_to(root)) for p in included if p.name != "__init__.py")
        script = Path(__file__).with_name("extensions.py")
        run = subprocess.run([sys.executable, "-P", script, *modules], cwd=scratch, check=False)
        return "mypyc failed" if run.returncode else None


def _compiler_problem(scratch: Path) -> str | None:
    compiler = os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc"
    (scratch / "probe.c").write_text("#include <Python.h>\n")
    command = [*compiler.split(), "-c", "probe.c", f"-I{sysconfig.get_path('include')}"]
    try:
        subprocess.run(command, cwd=scratch, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return f"there is no C compiler with Python's headers (tried `{compiler}`)"
    return None

"""Compiles the modules named on the command line with mypyc, into ./out."""

import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from mypyc.build import mypycify
from setuptools import setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

# Lets the C compiler inline across modules, which makes a quote a sixth cheaper.
_INLINING = ["-fvisibility=hidden", "-fno-semantic-interposition", "-fno-plt", "-flto=auto"]


class ParallelBuild(build_ext):
    """setuptools compiles one extension's files in turn, and nearly all the code is in one."""

    def build_extensions(self) -> None:
        if self._can_build_with(_INLINING):
            for extension in self.extensions:
                extension.extra_compile_args = [*extension.extra_compile_args, *_INLINING]
                extension.extra_link_args = [*extension.extra_link_args, *_INLINING]
        compile_in_turn = self.compiler.compile

        def compile_at_once(sources: list[str], **options: Any) -> list[str]:
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                objects = pool.map(lambda source: compile_in_turn([source], **options), sources)
                return [name for names in objects for name in names]

        self.compiler.compile = compile_at_once
        super().build_extensions()

    def _can_build_with(self, flags: list[str]) -> bool:
        with tempfile.TemporaryDirectory() as scratch:
            source = Path(scratch, "probe.c")
            source.write_text("int probe;\n")
            try:
                objects = self.compiler.compile(
                    [str(source)], scratch, extra_postargs=["-Werror", *flags]
                )
                self.compiler.link_shared_object(objects, "probe.so", scratch, extra_postargs=flags)
            except (CompileError, LinkError):
                return False
        return True


if __name__ == "__main__":
    extensions: list[Any] = mypycify(
        ["--follow-imports=silent", *sys.argv[1:]],
        opt_level=os.environ.get("MYPYC_OPT_LEVEL", "2"),
        debug_level="0",
        multi_file=True,
        group_name="pixl_exchange",
    )
    setup(
        name="pixl-extensions",
        packages=[],
        ext_modules=extensions,
        cmdclass={"build_ext": ParallelBuild},
        script_args=["--quiet", "build_ext", "--build-lib", "out", f"--parallel={os.cpu_count()}"],
    )

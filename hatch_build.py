"""Compiles the kernel while the package is built. Without a C compiler it is left out."""

import platform
import shutil
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from Cython.Build import cythonize
from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from setuptools import Distribution, Extension
from setuptools.errors import BaseError, CCompilerError

FOLDER = Path("fem_bond/fem/kernel/compiled")
SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")


def builds() -> dict[str, list[str]]:
    """The flags of each build. None allows fast-math, or assumes this machine's processor."""
    if sys.platform == "win32":
        return {"baseline": []}
    flags = ["-O3", "-g0"]
    if platform.machine().lower() not in ("x86_64", "amd64"):
        return {"baseline": flags}
    return {"baseline": flags, "avx2": [*flags, "-mavx2", "-mfma"]}


class CompileKernel(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        source = Path(self.root, FOLDER)
        extensions = [
            Extension(
                ".".join([*FOLDER.parts, name]),
                [str(FOLDER / f"{name}.pyx")],
                include_dirs=[str(source)],
                extra_compile_args=flags,
            )
            for name, flags in builds().items()
        ]
        translated = cythonize(extensions, build_dir=self._scratch.name, quiet=True)
        with ThreadPoolExecutor() as pool:
            libraries = [path for path in pool.map(self._compiled, translated) if path]

        if version == "editable":
            for stale in source.glob(f"*{SUFFIX}"):
                stale.unlink()
            for library in libraries:
                shutil.copy(library, source)
        elif libraries:
            build_data["pure_python"] = False
            build_data["infer_tag"] = True
            for library in libraries:
                build_data["force_include"][str(library)] = (FOLDER / library.name).as_posix()

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()

    def _compiled(self, extension: Extension) -> Path | None:
        command = Distribution({"ext_modules": [extension]}).get_command_obj("build_ext")
        command.build_lib = command.build_temp = self._scratch.name
        try:
            command.ensure_finalized()
            command.run()
        except (BaseError, CCompilerError) as error:
            self.app.display_warning(
                f"{extension.name} is left out, as it did not compile ({error})"
            )
            return None
        return Path(command.get_ext_fullpath(extension.name))

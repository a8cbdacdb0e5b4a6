"""The disk cache, used by real processes."""

import os
import signal
import subprocess
import sys

import numba.core.ccallback
import pytest

from kernels.codegen.cache import c_function

pytestmark = pytest.mark.slow

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX limits and permissions")

PROGRAM = """
import sys
from settings import FACTOR
from kernels.codegen.cache import compiled, subroutine

@subroutine
def scaled(x):
    return FACTOR * x

@compiled
def answer(x):
    return scaled(x) + 2

if len(sys.argv) > 1:
    import resource, signal
    signal.signal(signal.SIGXFSZ, getattr(signal, sys.argv[1]))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
print(answer(10), "loaded" if answer.stats.cache_hits else "compiled")
"""


class Project:
    def __init__(self, folder):
        self.folder, self.cache = folder, folder / "cache"
        (folder / "program.py").write_text(PROGRAM)
        (folder / "settings.py").write_text("FACTOR = 4")

    def start(self, *arguments, **variables):
        variables = {"SWEEP_CACHE_DIR": str(self.cache), "NUMBA_CACHE_DIR": ""} | variables
        command = [sys.executable, "-B", "-Werror", self.folder / "program.py", *arguments]
        return subprocess.Popen(
            command, env=os.environ | variables, stdout=subprocess.PIPE, text=True
        )

    def run(self, *arguments, **variables):
        return self.start(*arguments, **variables).communicate()[0].strip()


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_simultaneous_processes_leave_one_good_entry(project):
    processes = [project.start() for _ in range(3)]
    assert [process.communicate()[0].split()[0] for process in processes] == ["42"] * 3
    assert len(list(project.cache.iterdir())) == 1
    assert project.run() == "42 loaded"


def test_a_damaged_entry_is_compiled_again_and_mended(project):
    project.run()
    (entry,) = project.cache.iterdir()
    good = entry.read_bytes()
    middle = len(good) // 2
    for damaged in (good[:middle], good[:middle] + bytes([good[middle] ^ 1]) + good[middle + 1 :]):
        entry.write_bytes(damaged)
        assert project.run() == "42 compiled"
    assert project.run() == "42 loaded"


def test_a_constant_from_another_file_is_not_taken_from_an_old_entry(project):
    project.run()
    (project.folder / "settings.py").write_text("FACTOR = 5")
    assert project.run() == "52 compiled"


@posix
def test_a_writer_killed_half_way_does_no_harm(project):
    writer = project.start("SIG_DFL")
    writer.communicate()
    assert writer.returncode == -signal.SIGXFSZ
    assert [file.stat().st_size for file in project.cache.iterdir()] == [1000]
    assert project.run() == "42 compiled"


@posix
def test_a_write_that_fails_leaves_nothing(project):
    assert project.run("SIG_IGN") == "42 compiled"
    assert not list(project.cache.iterdir())


@posix
def test_a_home_and_an_install_that_cannot_be_written_to(project):
    home = project.folder / "settings.py"  # no folder can be made in a file, even by root
    before = set(project.folder.iterdir())
    assert project.run(SWEEP_CACHE_DIR="", XDG_CACHE_HOME="", HOME=str(home)) == "42 compiled"
    assert set(project.folder.iterdir()) == before


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.compiler.CompileResult._rebuild",
        "numba.core.compiler.CompileResult._reduce = lambda self, more: ()",
        "del numba.core.codegen.CPUCodegen.magic_tuple",
    ],
)
def test_it_compiles_without_the_disk_if_numbas_private_parts_change(project, change, capfd):
    if "_rebuild" in change:
        project.run()
    (project.folder / "settings.py").write_text(f"import numba\n{change}\nFACTOR = 4")
    assert project.run() == "42 compiled"
    assert capfd.readouterr().err.count("cannot be kept on disk") == 1


def test_a_kernel_is_compiled_by_numbas_public_means_if_the_private_ones_change(monkeypatch):
    class Changed(numba.core.ccallback.CFunc):
        def __init__(self, function, signature, *, locals, options):
            super().__init__(function, signature, locals, options)

    def double(x):
        return 2 * x

    numba.njit(double)(1)  # so that Numba's late imports get the real class
    monkeypatch.setattr(numba.core.ccallback, "CFunc", Changed)
    assert c_function(double, numba.float64(numba.float64)).ctypes(21) == 42


def test_without_the_compiler_the_command_says_so(request):
    command = [
        sys.executable,
        "-m",
        "sweep",
        "check",
        request.config.rootpath / "experiments/sir.toml",
    ]
    variables = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=variables, capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert done.stderr.startswith("error: NUMBA_DISABLE_JIT: ")

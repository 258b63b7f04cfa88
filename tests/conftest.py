import os
import signal
import subprocess
import sys

# The threads of NumPy's BLAS spin on small matrices, and slow the tests that run beside them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import matplotlib
import pytest

import hcvm_fast as hcvm

matplotlib.use("Agg")
# A background job inherits a SIGINT that is ignored, and the tests press Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)

INSTRUCTION_SETS = ("generic", "avx2", "avx512")


@pytest.fixture(params=INSTRUCTION_SETS)
def isa(request, monkeypatch):
    """Runs a test on each instruction set that this processor has."""
    monkeypatch.setenv("HCVM_ISA", request.param)
    if hcvm.build_info()["isa"] != request.param:
        pytest.skip(f"this processor has no {request.param}")
    return request.param


@pytest.fixture
def command(capsys):
    """Runs `hcvm` in this process, and returns its returncode, stdout and stderr."""
    from hcvm_fast.cli import main

    def call(*words):
        capsys.readouterr()
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return subprocess.CompletedProcess(words, status, *capsys.readouterr())

    return call


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")

"""Compiles CUDA source as CuPy does, with the NVRTC of the toolkit. That needs no card."""

import ctypes as c
import shutil
from pathlib import Path

import pytest


def to_ptx(source, include):
    nvcc = shutil.which("nvcc")
    libraries = sorted(Path(nvcc).resolve().parents[1].glob("lib*/libnvrtc.so*")) if nvcc else []
    if not libraries:
        pytest.skip("this CUDA toolkit has no NVRTC")
    nvrtc, program, size = c.CDLL(str(libraries[0])), c.c_void_p(), c.c_size_t()
    assert nvrtc.nvrtcCreateProgram(c.byref(program), source, b"kernel.cu", 0, None, None) == 0
    options = (c.c_char_p * 3)(b"-std=c++20", b"-arch=compute_75", f"-I{include}".encode())
    status = nvrtc.nvrtcCompileProgram(program, len(options), options)

    def get(what):
        getattr(nvrtc, f"nvrtcGet{what}Size")(program, c.byref(size))
        text = c.create_string_buffer(size.value)
        getattr(nvrtc, f"nvrtcGet{what}")(program, text)
        return text.value

    assert (status, get("ProgramLog").decode()) == (0, "")
    return get("PTX")

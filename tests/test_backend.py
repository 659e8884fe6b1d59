"""Which device Sionna runs on. The GPU is a mock."""

from types import SimpleNamespace

import pytest
from fluidisac.errors import InputError
from fluidisac.files.notes import recording_warnings
from fluidisac.trace.backend import choose_variant


class Mitsuba:
    def __init__(self, has_optix):
        self.has_optix, self.back_end = has_optix, None

    def set_variant(self, variant):
        self.back_end = variant.partition("_")[0]

    def load_dict(self, scene):
        if self.back_end == "cuda" and not self.has_optix:
            raise RuntimeError("Could not initialize OptiX!")


def back_end_and_notes(device, *, has_cuda=True, has_optix=True, llvm=19):
    backends = SimpleNamespace(CUDA=has_cuda, Metal=False, LLVM=True)
    dr = SimpleNamespace(JitBackend=backends, has_backend=bool, detail=SimpleNamespace(llvm_version=lambda: (llvm, 0)))
    with recording_warnings(notes := []):
        choose_variant(dr, mi := Mitsuba(has_optix), device)
    return mi.back_end, notes


def test_gpu_without_optix_gives_way_to_the_cpu_with_a_note():
    back_end, (note,) = back_end_and_notes("auto", has_optix=False)
    assert back_end == "llvm" and "on the CPU" in note and "OptiX" in note and "tracing.device" in note


@pytest.mark.parametrize(
    ("device", "machine", "back_end"),
    [
        ("auto", {"llvm": 15}, "cuda"),
        ("gpu", {}, "cuda"),
        ("cpu", {}, "llvm"),
        ("cpu", {"has_optix": False}, "llvm"),
        ("auto", {"has_cuda": False}, "llvm"),
    ],
)
def test_device_is_the_chosen_one_or_else_a_gpu_that_works(device, machine, back_end):
    assert back_end_and_notes(device, **machine) == (back_end, [])


@pytest.mark.parametrize(("machine", "cause"), [({"has_optix": False}, "OptiX"), ({"has_cuda": False}, "none was")])
def test_gpu_that_is_asked_for_and_cannot_trace_is_refused(machine, cause):
    with pytest.raises(InputError, match=f"tracing.device: .*{cause}"):
        back_end_and_notes("gpu", **machine)


def test_cpu_beside_a_broken_gpu_still_needs_a_recent_llvm():
    with pytest.raises(InputError, match="found LLVM 15"):
        back_end_and_notes("auto", has_optix=False, llvm=15)

"""Which device Sionna runs on. The GPU is a mock."""

from types import SimpleNamespace

import pytest
from fluidisac.errors import InputError
from fluidisac.files.notes import recording_warnings
from fluidisac.trace.backend import choose_variant


class Mitsuba:
    def __init__(self, has_optix):
        self.has_optix, self.variants = has_optix, []

    def set_variant(self, variant):
        self.variants.append(variant.partition("_")[0])

    def load_dict(self, scene):
        if self.variants[-1] == "cuda" and not self.has_optix:
            raise RuntimeError("Could not initialize OptiX!")


def variants_and_notes(device, *, has_cuda=True, has_optix=True, llvm=19):
    backends = SimpleNamespace(CUDA=has_cuda, Metal=False, LLVM=True)
    dr = SimpleNamespace(JitBackend=backends, has_backend=bool, detail=SimpleNamespace(llvm_version=lambda: (llvm, 0)))
    with recording_warnings(notes := []):
        choose_variant(dr, mi := Mitsuba(has_optix), device)
    return mi.variants, notes


def test_gpu_without_optix_gives_way_to_the_cpu_with_a_note():
    variants, (note,) = variants_and_notes("auto", has_optix=False)
    assert variants[-1] == "llvm" and "on the CPU" in note and "OptiX" in note and "tracing.device" in note


@pytest.mark.parametrize(
    ("device", "machine", "variant"),
    [
        ("auto", {"llvm": 15}, "cuda"),
        ("gpu", {}, "cuda"),
        ("cpu", {}, "llvm"),
        ("auto", {"has_cuda": False}, "llvm"),
    ],
)
def test_device_is_the_chosen_one_or_else_a_gpu_that_works(device, machine, variant):
    assert variants_and_notes(device, **machine) == ([variant], [])


@pytest.mark.parametrize(("machine", "cause"), [({"has_optix": False}, "OptiX"), ({"has_cuda": False}, "none was")])
def test_gpu_that_is_asked_for_and_cannot_trace_is_refused(machine, cause):
    with pytest.raises(InputError, match=f"tracing.device: .*{cause}"):
        variants_and_notes("gpu", **machine)


def test_cpu_beside_a_broken_gpu_still_needs_a_recent_llvm():
    with pytest.raises(InputError, match="found LLVM 15"):
        variants_and_notes("auto", has_optix=False, llvm=15)

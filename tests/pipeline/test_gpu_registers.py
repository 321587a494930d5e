"""Registers decide how many warps a GPU keeps in flight, and nvcc counts them without a GPU."""

import re

import pytest

# A multiprocessor has 65,536: with 64 each, 1024 threads are in flight, and with 128, 512.
MOST_REGISTERS = {
    "run_light_chain": 64,
    "run_chain": 128,
    "InterpolateILi1": 64,
    "InterpolateListILi1": 64,
    "InterpolateILi3": 128,
    "InterpolateListILi3": 128,
}
KERNEL = r"entry function '(\w+)' for '(\w+)'.*?(\d+) bytes spill stores.*?Used (\d+) registers"


@pytest.mark.parametrize("kernel", MOST_REGISTERS)
def test_a_kernel_keeps_to_its_registers_on_every_architecture(pellucid, kernel):
    report = pellucid.path.parent / "solver" / "launch.cu.o.registers"
    if not report.exists():
        pytest.skip("this build has no CUDA back end")
    counts = {
        architecture: (int(registers), int(spilt))
        for name, architecture, spilt, registers in re.findall(KERNEL, report.read_text(), re.S)
        if kernel in name
    }
    assert counts
    assert all(n <= MOST_REGISTERS[kernel] and not spilt for n, spilt in counts.values()), counts

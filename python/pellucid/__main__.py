"""The `pellucid` command of the wheel: becomes the program that lies beside this file."""

import os
import signal
import sys
from importlib.util import find_spec
from pathlib import Path


def offer_nvidias_wheel() -> None:
    """The extra `cuda` puts cuFFT where the system's loader does not look."""
    nvidia = find_spec("nvidia")
    roots = (nvidia.submodule_search_locations or []) if nvidia else []
    folders = [str(folder) for root in roots for folder in Path(root).glob("cufft/lib")]
    if folders:
        earlier = os.environ.get("LD_LIBRARY_PATH")
        os.environ["LD_LIBRARY_PATH"] = os.pathsep.join([earlier, *folders] if earlier else folders)


def main() -> None:
    offer_nvidias_wheel()
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, and so would the program.
    program = str(Path(__file__).parent / "bin" / "pellucid")
    os.execv(program, [program, *sys.argv[1:]])


if __name__ == "__main__":
    main()

"""The `pellucid` command of the wheel: becomes the program that lies beside this file."""

import os
import signal
import sys
from pathlib import Path

from pellucid.nvidia import cufft_folders


def offer_nvidias_wheel() -> None:
    folders = [str(folder) for folder in cufft_folders()]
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

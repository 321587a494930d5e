#!/usr/bin/env bash
# gpu_trial.sh WHEEL OUT [--small]: tries the wheel on this machine's GPU, within eight minutes, and leaves
# OUT/table.md and OUT/trial.log. It needs Python with NumPy ($PYTHON, or python3), and no network.
set -euo pipefail
PYTHONPATH=$(dirname "$0")${PYTHONPATH:+:$PYTHONPATH} exec "${PYTHON:-python3}" -B -m trial "$@"

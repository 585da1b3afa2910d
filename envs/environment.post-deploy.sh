#!/usr/bin/env bash
# Outside a checkout, set SMPSCOPF_SOURCE to the wheel or git URL that you installed from.
set -euo pipefail
"$CONDA_PREFIX/bin/python" -m pip install --no-deps "${SMPSCOPF_SOURCE:-.}"

#!/usr/bin/env bash
# Times the demo outside the checkout, installed from a built wheel and from the checkout's git URL.
set -euo pipefail
checkout="$(cd "$(dirname "$0")/.." && pwd)"
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT
unset INKSTREAM_HOME PREFECT_API_URL MLFLOW_TRACKING_URI PYTHONPATH

python3 -m venv "$scratch/env"
pip="$scratch/env/bin/pip"
git clone --quiet "$checkout" "$scratch/clone"
"$pip" wheel --quiet --no-deps --wheel-dir "$scratch" "$scratch/clone"
for source in "$scratch"/inkstream-*.whl "git+file://$checkout"; do
    "$pip" uninstall --quiet --yes inkstream 2>/dev/null
    "$pip" install --quiet -c "$checkout/constraints.txt" "$source"
    cd "$(mktemp -d -p "$scratch")"
    SECONDS=0
    "$scratch/env/bin/inkstream" demo
    echo "demo from ${source##*/}: $SECONDS seconds"
done

#!/usr/bin/env bash
# Fails if the exported Go API of this checkout cannot stand in for that of a
# released commit. Usage: tools/apicheck.sh APIDIFF COMMIT
set -euo pipefail
apidiff=$1 released=$2
cd "$(dirname "$0")/.."
module=$(go list -m)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

mkdir "$work/released"
git archive "$released" | tar -x -C "$work/released"
(cd "$work/released" && "$apidiff" -m -w "$work/api" "$module")

# apidiff exits 0 whatever it finds, and lists internal packages as ignored.
breaks=$("$apidiff" -m -incompatible "$work/api" "$module" 2>"$work/log") || { cat "$work/log"; exit 1; }
if [ -n "$breaks" ]; then
	printf 'Incompatible with %s:\n%s\n' "$released" "$breaks"
	exit 1
fi

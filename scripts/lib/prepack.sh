#!/usr/bin/env bash
# Makes the root package self-contained, for `npm install git+URL` and for packing it. npm can't install a pnpm
# workspace, so the command's dependencies travel inside the package, in apps/node_modules, where Node finds them.
set -euo pipefail
cd "$(dirname "$0")/../.."

# On a git dependency npm runs only `prepare`, twice. pnpm runs that after every install, and `prepack` when it matters.
[[ $npm_lifecycle_event = prepare && (-d apps/node_modules || $npm_execpath = *pnpm*) ]] && exit

# The flags of the outer install are not meant for the ones in here.
unset npm_config_{global,location,prefix,local_prefix,omit,production,dry_run,force,user_agent}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
scripts/bundle "$work/server"
rm -rf apps/node_modules
mv "$work/server/node_modules" apps/node_modules

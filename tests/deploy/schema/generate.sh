#!/bin/sh
# Make the JSON Schema for the dashboard tests from Grafana's own types. Needs Node.js 18 and npm.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
cache=$here/../../../.grafana_cache

mkdir -p "$cache"
cp "$here/package.json" "$here/package-lock.json" "$here/types.ts" "$cache"
cd "$cache"
npm ci --ignore-scripts --no-audit --no-fund --loglevel=error
node_modules/.bin/ts-json-schema-generator --path types.ts --type JumpmonDashboard \
    --expose none --no-type-check --out dashboard.schema.json

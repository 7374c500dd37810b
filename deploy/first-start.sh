#!/bin/sh
# Writes .env with new passwords, starts the service, and prints the first API key.
set -eu
cd "$(dirname "$0")/.."

password() { od -An -N24 -tx1 /dev/urandom | tr -d ' \n'; }

# The database keeps the password that it was first given, so an existing .env must stay.
if [ ! -e .env ]; then
  (umask 077 && printf 'POSTGRES_PASSWORD=%s\nREDIS_PASSWORD=%s\n' "$(password)" "$(password)" > .env)
fi
docker compose up --build --detach >&2
docker compose exec -T api tickdur keys create "${1:-first}" --role write

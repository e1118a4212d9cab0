#!/bin/sh
# A radio range measured indoors fails outdoors, and profiling mends the plan. Everything here is simulated.
# Usage: sh run.sh FOLDER
set -eu
trial=$(cd "$(dirname "$0")/../outdoor-trial" && pwd)
mkdir "${1:?Name a new folder for the results}"
cd "$1"
cp "$trial/mission.toml" "$trial/yard.geojson" .

# Plan with the indoor 15 m. In this world the radios reach half as far, so the verdict is fail (exit code 1).
fieldnet plan mission.toml -o indoor-plan.json
fieldnet sim indoor-plan.json -o first-try --fault radio:0.5
fieldnet validate first-try || test $? = 1

# Walk two nodes apart in the same world, and write the safe radius into the mission.
fieldnet profile radio -o walk --sim first-try --environment outdoor --mission mission.toml

# Plan again, and pass.
fieldnet plan mission.toml -o outdoor-plan.json
fieldnet sim outdoor-plan.json -o second-try --world first-try
fieldnet validate second-try

#!/usr/bin/env bash
# Redraws the pictures in this folder: bash plots/make.sh
set -euo pipefail
cd "$(dirname "$0")/.."
cargo build --release
hybound=target/release/hybound

draw() {
    "$hybound" analyze "models/$1.hyb" --plot "plots/$1.png" "${@:2}"
}

draw thermostat --axes time,x
draw two_tank --axes x1,x2
draw railroad --axes x,g
draw bouncing_ball --axes time,height
draw water_level
draw fischer
draw room --set delay=1.5 --horizon 15 --axes time,temp || [ $? = 1 ]
draw disturbed_room --axes temp,radiator
draw disturbed_tanks --axes upper,lower
"$hybound" analyze models/disturbed_room.hyb --set lowest=18.6 --horizon 40 --axes time,temp --plot plots/disturbed_room_run.png || [ $? = 1 ]
"$hybound" compare models/two_tank.hyb --steps 5,2,1,0.5 --axes x1,x2 --plot plots/two_tank_steps.png
"$hybound" synthesize models/cooling.hyb --plot plots/cooling.png

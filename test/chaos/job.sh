# The job of every chaos step. It writes the ledger `events`: WHAT JOB RUN STEP [EXIT_CODE]
run=$1 step=$2 kind=$3 seconds=$4
note() { echo "$1 $SPARKWRIGHT_JOB_ID $run $step ${2:-}" >>"$SHARED/events"; }
# As a sensor's check, it first says "not yet".
[ "${5:-}" != late ] || grep -q "^asked $SPARKWRIGHT_JOB_ID " "$SHARED/events" || { note asked; exit 1; }
trap 'note stopped; exit 143' TERM
note start
[ "$kind" != hangs ] || while [ -e "$SHARED/events" ]; do sleep 1 & wait; done
sleep "$seconds" &
wait
code=0
[ "$kind" != fails ] || grep -q "^order retry $run $step$" "$SHARED/events" || code=3
[ "$kind" != flaky ] || [ "$(grep -c "^start [^ ]* $run $step " "$SHARED/events")" -gt 1 ] || code=3
echo "::output::{\"job\": \"$SPARKWRIGHT_JOB_ID\"}"
trap '' TERM
note end $code
exit $code

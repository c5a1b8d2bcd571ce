#!/bin/sh
# Runs one job apart from the worker, and records how it ended. A shell costs a millisecond and a few hundred
# kilobytes, where a second Node process would cost forty of each. The job's words are passed on, never evaluated.
#
#   supervise.sh KEY GRACE_SECONDS JOB_FOLDER END_FILE COMMAND...
#   supervise.sh KEY GRACE_SECONDS          only ends what is left of a job whose supervisor died
#
# With SPARKWRIGHT_LOG_PART_BYTES, each stream is written in parts of about that size, and the last two are kept.
# Every variable starts with sw_, because an assignment would change a variable of the job's that has the same name.
sw_key=$1 sw_grace=$2 sw_part=$SPARKWRIGHT_LOG_PART_BYTES sw_spared=
sw_path=/usr/bin:/bin:$PATH
unset SPARKWRIGHT_LOG_PART_BYTES

# marked: prints "/proc/PID/environ" for each process that carries the job's variable.
# any_marked: whether there is one. It runs at each job's end, so it spares a subshell where it can.
# process_table: prints "pid state parent group session" for each process.
if [ -r /proc/self/stat ]; then
  marked() { grep -lszxF "SPARKWRIGHT_JOB_ID=$sw_key" /proc/[0-9]*/environ; }
  any_marked() { grep -qszxF "SPARKWRIGHT_JOB_ID=$sw_key" /proc/[0-9]*/environ; }
  process_table() { cat /proc/[0-9]*/stat; }
else
  # Without a dash, "e" adds the environment on macOS and the BSDs.
  marked() {
    ps axeww -o pid= -o command= |
      awk -v key="$sw_key" 'index($0 " ", " SPARKWRIGHT_JOB_ID=" key " ") { print "/proc/" $1 "/environ" }'
  }
  any_marked() { [ -n "$(marked)" ]; }
  process_table() { ps -A -o pid= -o state= -o ppid= -o pgid= -o pgid=; }
fi

# The job's live processes: those in $1, those that carry its variable, orphans in this session, and all their
# descendants. A process group is not enough: PySpark's workers make their own.
members() {
  { marked; process_table; } 2>/dev/null | awk -v known="$1" -v self=$$ -v spared="$sw_spared" '
    /^\// { split($0, part, "/"); member[part[3]] = 1; next }
    { sub(/ \(.*\) /, " "); if ($2 !~ /^Z/) { parent[$1] = $3; session[$1] = $5 } }
    END {
      for (i = split(known, pids, " "); i > 0; i--) member[pids[i]] = 1
      for (pid in parent)
        if (pid != self && pid != spared && session[pid] == self && session[parent[pid]] != self) member[pid] = 1
      do {
        grew = 0
        for (pid in parent) if (!(pid in member) && (parent[pid] in member)) grew = member[pid] = 1
      } while (grew)
      for (pid in member) if (pid in parent) printf "%s ", pid
    }'
}

end_members() {
  sw_pids=$(members "$1") sw_ticks=$((sw_grace * 10))
  [ -z "$sw_pids" ] || kill -TERM $sw_pids
  while sw_pids=$(members "$sw_pids") && [ -n "$sw_pids" ]; do
    [ $((sw_ticks -= 1)) -ge 0 ] || kill -KILL $sw_pids
    sleep 0.1
  done
}

# Copies the pipe $1.pipe to $1, and then to $1.OFFSET for each later part. It ends when the job's processes have.
keep_log() {
  trap '' TERM HUP USR1
  exec <"$1.pipe" 3>&-
  PATH=$sw_path sw_file=$1 sw_older= sw_offset=0
  while [ -p "$1.pipe" ]; do
    # dd passes on each read at once, and never reads what it will not write.
    sw_report=$(LC_ALL=C dd bs=65536 count=128 2>&1 >>"$sw_file") || sleep 0.1
    case $sw_report in '0+0 records in'*) break ;; esac
    sw_size=$(wc -c <"$sw_file") && [ $sw_size -ge "$sw_part" ] || continue
    rm -f "$sw_older"
    sw_older=$sw_file sw_offset=$((sw_offset + $sw_size))
    sw_file=$1.$sw_offset
  done
  rm -f "$1.pipe"
}

# A process that could not be found may hold a pipe open for ever.
await_logs() {
  sw_ticks=100
  while [ -p "$sw_folder/stdout.pipe" ] || [ -p "$sw_folder/stderr.pipe" ]; do
    [ $((sw_ticks -= 1)) -ge 0 ] || return
    sleep 0.1
  done
}

# Writes over the byte that was set aside, which needs no room. A disk that copies on write may need some even so:
# the exit code then matters more than the log, and is held here until it is written or the job is told to stop.
record_end() {
  trap 'sw_stopped=1' TERM HUP USR1
  until echo "$1" 1<>"$sw_end" || [ -n "$sw_stopped" ] || [ ! -p "$sw_folder/control" ]; do
    rm -f "$sw_folder/stderr"
    sleep 1
  done
}

if [ $# -eq 2 ]; then
  PATH=$sw_path
  end_members ''
  exit
fi
sw_folder=$3 sw_end=$4
shift 4

# A worker tells that this script lives by the pipe having a reader, and asks for a stop by writing to it.
# Unlike a process id, that holds across containers that share the folder, and after a reboot.
PATH=$sw_path mkfifo "$sw_folder/control" || [ -p "$sw_folder/control" ] || exit 1
exec 3<>"$sw_folder/control"

# Whoever creates the claim owns the key: one supervisor, or a stop that came first.
sw_stopped=
trap 'sw_stopped=" stopped"' TERM HUP USR1
set -C
echo $$ >"$sw_folder/claim" || exit 1
set +C
exec 2>/dev/null
echo >"$sw_end"

sw_suffix=
if [ -n "$sw_part" ] && PATH=$sw_path mkfifo "$sw_folder/stdout.pipe" "$sw_folder/stderr.pipe"; then
  sw_suffix=.pipe
  keep_log "$sw_folder/stdout" &
  keep_log "$sw_folder/stderr" &
fi

SPARKWRIGHT_JOB_ID=$sw_key "$@" >>"$sw_folder/stdout$sw_suffix" 2>>"$sw_folder/stderr$sw_suffix" 3>&- &
sw_job=$!
PATH=$sw_path
(
  exec <"$sw_folder/control" 3>&-
  while read -r _; do kill -USR1 $$; done
  # The pipe has lost its writer, so the supervisor was killed, and nothing could record the job's end.
  sw_spared=$(exec sh -c 'echo $PPID')
  end_members $sw_job
  kill -KILL 0
) &

[ -n "$sw_stopped" ] || { wait $sw_job; sw_code=$?; }
trap '' TERM HUP USR1
if [ -n "$sw_stopped" ]; then
  end_members $sw_job
  wait $sw_job
  sw_code=$?$sw_stopped
else
  # First, or the next job could overlap what this one left running.
  if [ -n "$sw_suffix" ] || any_marked; then end_members ''; fi
fi
await_logs
record_end "$sw_code"
kill -KILL 0

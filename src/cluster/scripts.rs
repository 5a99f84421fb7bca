//! The batch scripts.
//!
//! Paths appear only in the shell commands, where they can be quoted. The `#SBATCH` lines hold no
//! text from the user.

/// A task that never gets far within its time limit is not requeued for ever.
const MOST_RESTARTS: u32 = 200;

/// The log of all jobs where they cannot each have one; see [`log_pattern`].
pub const SHARED_LOG: &str = "jobs.log";

/// While a file of this name is there, each task tries the merge before it ends.
pub const MERGE_BY_TASKS: &str = "merge-by-tasks";

/// `text` as one word for the shell.
pub fn quoted(text: &str) -> String {
    if !text.is_empty()
        && text
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "/._-=:,".contains(c))
    {
        text.to_owned()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

/// sbatch's file-name pattern for a log in `folder`. A backslash anywhere turns off all
/// replacement, so in such a folder the jobs share one log.
pub fn log_pattern(folder: &str, name: &str) -> String {
    if folder.contains('\\') {
        format!("{}/{SHARED_LOG}", folder.replace('\\', r"\\"))
    } else {
        format!("{}/{name}", folder.replace('%', "%%"))
    }
}

/// The script of an array task, which simulates its shards in turn. `program` is quoted already.
pub fn shard(program: &str, folder: &str, shards: u32, checkpoint_seconds: f64) -> String {
    let folder = quoted(folder);
    format!(
        r#"#!/bin/bash
# A task of a hopsim run of {shards} shards. Its shard is the array index plus the first argument,
# unless a second argument names a file that has each task's shards on a line.
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --open-mode=append
#SBATCH --requeue
#SBATCH --signal=B:USR1@60

cd {folder} || exit
own_shards=$((${{1:-0}} + SLURM_ARRAY_TASK_ID))
if [ -n "${{2:-}}" ]; then
    own_shards=$(sed -n "$((SLURM_ARRAY_TASK_ID + 1))p" "$2") || exit
fi
threads=${{SLURM_CPUS_ON_NODE:-1}}

# Slurm sends USR1 before the time limit and TERM to end the job. On TERM hopsim writes a checkpoint.
near_limit=
ending=
child=
trap 'near_limit=1; ending=1; kill -TERM "$child" 2>/dev/null' USR1
trap 'ending=1; kill -TERM "$child" 2>/dev/null' TERM
status=0
for shard in $own_shards; do
    if [ -n "$ending" ]; then
        status=1
        break
    fi
    echo "shard $shard/{shards} starts on $HOSTNAME with $threads threads"
    {program} run scenario.toml --shard "$shard/{shards}" --output "shard-$shard-of-{shards}.h5" \
        --threads "$threads" --checkpoint-seconds {checkpoint_seconds} >/dev/null &
    child=$!
    while kill -0 "$child" 2>/dev/null; do wait "$child"; done
    wait "$child" || status=$?
done

if [ "$status" = 0 ]; then
    files=(shard-*-of-{shards}.h5)
    if [ -e {MERGE_BY_TASKS} ] && [ "${{#files[@]}}" = {shards} ]; then
        bash merge.sh once >/dev/null 2>&1 && echo "merged the shards"
    fi
elif [ -n "$near_limit" ]; then
    echo "error: the time limit is near"
    if [ "${{SLURM_RESTART_COUNT:-0}}" -lt {MOST_RESTARTS} ]; then
        scontrol requeue "${{SLURM_ARRAY_JOB_ID}}_$SLURM_ARRAY_TASK_ID"
    fi
elif [ "$status" -gt 128 ]; then
    echo "error: hopsim was killed by signal $((status - 128))"
fi
exit "$status"
"#
    )
}

/// The script of the job that merges the shards into `output`. `program` is quoted already.
pub fn merge(program: &str, folder: &str, shards: u32, output: &str) -> String {
    let folder = quoted(folder);
    let output = quoted(output);
    format!(
        r#"#!/bin/bash
# Joins the shards of a hopsim run once all have ended. It names any that is unfinished.
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --open-mode=append
#SBATCH --requeue

cd {folder} || exit
join() {{ {program} merge shard-*-of-{shards}.h5 --output {output}; }}
# NFS can hide what another node wrote for 60 s.
if [ "${{1:-}}" != once ] && [[ $(stat -f -c %T . 2>/dev/null) == nfs* ]]; then
    for _ in 1 2 3 4 5; do
        join && exit
        sleep 15
    done
fi
join
"#
    )
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_shell_reads_back_any_word() {
        for word in [
            "",
            "plain/a.h5",
            "a b",
            "it's \"so\"",
            "$(echo no) `x` $HOME",
            "%j\\",
            "two\nlines",
            "*",
            "~",
        ] {
            let echoed = std::process::Command::new("sh")
                .args(["-c", &format!("printf %s {}", super::quoted(word))])
                .output()
                .unwrap();
            assert_eq!(String::from_utf8(echoed.stdout).unwrap(), word);
        }
    }
}

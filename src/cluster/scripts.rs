//! The batch scripts.
//!
//! Paths appear only in the shell commands, where they can be quoted. The `#SBATCH` lines hold no
//! text from the user.

/// A task that never gets far within its time limit is not requeued for ever.
const MOST_RESTARTS: u32 = 200;

/// The log of all jobs where they cannot each have one; see [`log_pattern`].
pub const SHARED_LOG: &str = "jobs.log";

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

/// The script of an array task, which simulates one shard.
pub fn shard(program: &str, folder: &str, shards: u32, checkpoint_seconds: f64) -> String {
    let program = quoted(program);
    let folder = quoted(folder);
    format!(
        r#"#!/bin/bash
# One of {shards} shards of a hopsim run. Its number is the array index plus the first argument.
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --open-mode=append
#SBATCH --requeue
#SBATCH --signal=B:USR1@60

cd {folder} || exit
shard=$((${{1:-0}} + SLURM_ARRAY_TASK_ID))
threads=${{SLURM_CPUS_ON_NODE:-1}}
echo "shard $shard/{shards} starts on $HOSTNAME with $threads threads"

# Slurm sends USR1 before the time limit and TERM to end the job. On TERM hopsim writes a checkpoint.
near_limit=
trap 'near_limit=1; kill -TERM "$child"' USR1
trap 'kill -TERM "$child"' TERM
{program} run scenario.toml --shard "$shard/{shards}" --output "shard-$shard-of-{shards}.h5" \
    --threads "$threads" --checkpoint-seconds {checkpoint_seconds} >/dev/null &
child=$!
while kill -0 "$child" 2>/dev/null; do wait "$child"; done
wait "$child" && exit
status=$?

if [ -n "$near_limit" ]; then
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

/// The script of the job that merges the shards into `output`.
pub fn merge(program: &str, folder: &str, shards: u32, output: &str) -> String {
    let program = quoted(program);
    let folder = quoted(folder);
    let output = quoted(output);
    format!(
        "#!/bin/bash
# Joins the shards of a hopsim run once all have ended. It names any that is unfinished.
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --open-mode=append
#SBATCH --requeue

cd {folder} || exit
exec {program} merge shard-*-of-{shards}.h5 --output {output}
"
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

//! Signals, and launchers that are none.

use std::io::{BufRead, BufReader};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Stdio};

use crate::support::program::{ENDLESS, Folder, PROGRAM, stderr, succeeded};

/// An endless fit, after a line of shell, once it has begun. With the rest of what it says.
fn under_way(
    folder: &Folder,
    before: &str,
    flags: &str,
) -> (Child, impl Iterator<Item = String> + use<>) {
    let line = format!("{before} exec {PROGRAM} {ENDLESS} iris.csv --threads 1 {flags}");
    let mut child = folder
        .command("bash", "-c")
        .arg(line)
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap())
        .lines()
        .map(Result::unwrap);
    assert!(lines.any(|line| line.contains("iteration")));
    (child, lines)
}

fn send(signal: i32, child: &Child) {
    let signal = rustix::process::Signal::from_named_raw(signal).unwrap();
    rustix::process::kill_process(rustix::process::Pid::from_child(child), signal).unwrap();
}

#[test]
fn a_signal_saves_the_checkpoint_and_then_ends_the_process_itself() {
    let folder = Folder::new();
    for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP] {
        let (mut child, lines) = under_way(&folder, "", &format!("--checkpoint {signal} -o out"));
        assert!(!folder.path(&signal.to_string()).exists());
        // As `timeout` does, which signals both its child and its group.
        send(signal, &child);
        send(signal, &child);
        assert!(
            lines.last().unwrap().contains("to resume")
                && child.wait().unwrap().signal() == Some(signal)
        );
        assert!(folder.read(&signal.to_string()).len() > 9 * 4 * 8 && !folder.path("out").exists());
    }
}

#[test]
fn a_signal_ends_a_prediction_whose_reader_has_stalled() {
    let folder = Folder::new();
    folder.json("generate many.npy -n 300000 --dims 2");
    folder.json("kmeans many.npy -k 2 --init forgy -o out");
    let mut child = folder
        .command(PROGRAM, "predict out many.npy")
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut labels = BufReader::new(child.stdout.take().unwrap());
    labels.read_line(&mut String::new()).unwrap();
    send(libc::SIGTERM, &child);
    assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGTERM));
}

#[test]
fn an_ignored_signal_stays_ignored() {
    let folder = Folder::new();
    let (mut child, mut lines) = under_way(&folder, "trap '' INT HUP;", "");
    send(libc::SIGINT, &child);
    send(libc::SIGHUP, &child);
    assert!(lines.next().unwrap().contains("iteration"));
    send(libc::SIGTERM, &child);
    assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGTERM));
}

#[test]
fn only_a_real_launcher_starts_mpi_and_only_for_heavy_commands() {
    const FIT: &str = "kmeans iris.csv -k 3";
    const STEP: &str = "SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=0";
    let folder = Folder::new();
    // Here MPI would see one rank, not four, so starting it is a failure.
    let refusal = folder.shell(&format!("PMI_SIZE=4 RUN {FIT} -o out"));
    assert!(
        refusal.status.code() == Some(1)
            && stderr(&refusal).contains("MPICH started 4 ranks")
            && !folder.path("out").exists()
    );
    for line in [
        format!("SLURM_NTASKS=4 RUN {FIT}"),
        format!("{STEP} SLURM_PTY_PORT=9 SLURM_TASK_PID=1 PMI_SIZE=4 RUN {FIT}"),
        format!("PMI_SIZE=4 PMI_RANK=2 RUN {FIT} --mpi off"),
        format!("{STEP} RUN completions bash"),
        format!("{STEP} RUN convert iris.csv iris.npy"),
        format!("{STEP} RUN generate drawn.npy -n 9 --like iris.csv"),
        format!("{STEP} RUN plan iris.csv -k 3"),
    ] {
        assert!(!succeeded(folder.shell(&line)).stdout.is_empty(), "{line}");
    }
    assert!(
        succeeded(folder.shell("PMI_SIZE=4 PMI_RANK=2 RUN completions bash"))
            .stdout
            .is_empty()
    );
    assert!(
        stderr(&folder.shell("PMI_SIZE=4 PMI_RANK=2 RUN convert iris.csv own.npy"))
            .contains("--mpi off")
    );
    assert!(
        stderr(&folder.shell(&format!("PMI_SIZE=4 PMI_RANK=2 RUN {FIT}"))).contains("--mpi off")
    );
    // A task that `srun` starts from such a shell has its variables too, but is itself the task.
    assert!(
        !folder
            .shell(&format!(
                "PMI_SIZE=4 SLURM_PTY_PORT=9 SLURM_TASK_PID=$$ exec RUN {FIT}"
            ))
            .status
            .success()
    );
}

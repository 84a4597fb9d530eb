//! Several ranks, under a real `mpirun`.

mod faults;
mod graphs;
mod hosts;
mod library;
mod programs;
mod rebalancing;
mod sparse;

use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use crate::support::program::{Folder, PROGRAM, stderr};

/// `--timeout` turns a hang into a failure that says so.
const MPIRUN: &str = "--allow-run-as-root --oversubscribe --bind-to none --timeout 120 --mca \
    mpi_yield_when_idle 1 --mca pml ob1";

fn mpirun(folder: &Folder, args: &str) -> Command {
    let mut command = folder.command("mpirun", &format!("{MPIRUN} {args}"));
    if !args.contains("--mca btl") {
        command.env("OMPI_MCA_btl", "self,vader");
    }
    command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .stdin(Stdio::null());
    command
}

fn on_ranks(folder: &Folder, ranks: usize, args: &str) -> Output {
    mpirun(folder, &format!("-n {ranks} {PROGRAM} {args}"))
        .output()
        .unwrap()
}

/// Whether this is one of the ranks of a test that runs itself on several. If not, it runs them.
#[track_caller]
fn is_one_of_its_ranks(ranks: usize, test: &str) -> bool {
    if std::env::var_os("OMPI_COMM_WORLD_SIZE").is_some() {
        return true;
    }
    let program = std::env::current_exe().unwrap();
    let args = format!(
        "-n {ranks} {} --exact cluster::{test} --nocapture",
        program.display()
    );
    let output = mpirun(&Folder::new(), &args).output().unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    let passes = report.matches("1 passed").count();
    assert_eq!(passes, ranks, "{report}{}", stderr(&output));
    false
}

#[track_caller]
fn assert_ended_with_one_message(output: &Output, phrases: &[&str]) {
    let text = stderr(output);
    let errors: Vec<&str> = text
        .lines()
        .filter(|line| line.starts_with("error:"))
        .collect();
    assert!(
        !output.status.success() && !text.contains("time limit") && errors.len() == 1,
        "{text}"
    );
    assert!(
        phrases.iter().all(|phrase| errors[0].contains(phrase)),
        "{text}"
    );
}

/// Sends SIGKILL to the last of a running job's ranks, once its checkpoint has changed `changes`
/// times.
fn kill_a_rank(folder: &Folder, mut job: Child, changes: usize) -> Output {
    let deadline = Instant::now() + Duration::from_secs(100);
    let mut seen = vec![std::fs::read(folder.path("checkpoint")).ok()];
    while seen.len() <= changes && job.try_wait().unwrap().is_none() && Instant::now() < deadline {
        seen.push(std::fs::read(folder.path("checkpoint")).ok());
        seen.dedup();
        std::thread::sleep(Duration::from_millis(1));
    }
    let children = std::fs::read_to_string(format!("/proc/{0}/task/{0}/children", job.id()))
        .unwrap_or_default();
    if let Some(rank) = children.split_whitespace().last() {
        Command::new("bash")
            .args(["-c", &format!("kill -KILL {rank}")])
            .status()
            .unwrap();
    }
    job.wait_with_output().unwrap()
}

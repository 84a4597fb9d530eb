//! knor's programs are commands of `clusternor`, which is installed beside them.

use std::os::unix::process::CommandExt;
use std::process::{Command, ExitCode};

pub fn as_command(name: &str) -> ExitCode {
    let program = std::env::current_exe().map_or_else(
        |_| "clusternor".into(),
        |own| own.with_file_name("clusternor"),
    );
    let error = Command::new(&program)
        .arg(name)
        .args(std::env::args_os().skip(1))
        .exec();
    eprintln!(
        "error: cannot run {}: {error}; install it beside {name}",
        program.display()
    );
    ExitCode::FAILURE
}

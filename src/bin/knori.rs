//! knor's k-means in memory.

mod launch;

fn main() -> std::process::ExitCode {
    launch::as_command("knori")
}

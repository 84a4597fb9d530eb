//! knor's k-means from disk.

mod launch;

fn main() -> std::process::ExitCode {
    launch::as_command("knors")
}

//! knor's k-means under MPI.

mod launch;

fn main() -> std::process::ExitCode {
    launch::as_command("knord")
}

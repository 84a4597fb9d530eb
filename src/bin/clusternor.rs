//! The `clusternor` program.

fn main() -> std::process::ExitCode {
    clusternor::cli::main()
}

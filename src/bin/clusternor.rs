//! The `clusternor` program.

#[global_allocator]
static ALLOCATOR: clusternor::cli::Allocator = clusternor::cli::Allocator;

fn main() -> std::process::ExitCode {
    clusternor::cli::main()
}

//! The kernel refuses system calls to one thread of the test and to those that it starts, as
//! Docker's profile does.

use seccompiler::*;

use super::*;

/// Runs `work` with a system call failing where one of its arguments has, under a mask, a given
/// value.
fn refusing<T: Send>(
    call: i64,
    condition: Option<(u8, SeccompCmpOp, u64)>,
    errno: i32,
    work: impl FnOnce() -> T + Send,
) -> T {
    let rule = |(argument, test, value)| {
        SeccompRule::new(vec![
            SeccompCondition::new(argument, SeccompCmpArgLen::Qword, test, value).unwrap(),
        ])
    };
    let rules = [(
        call,
        condition
            .map(rule)
            .into_iter()
            .map(|rule| rule.unwrap())
            .collect(),
    )]
    .into();
    let filter = SeccompFilter::new(
        rules,
        SeccompAction::Allow,
        SeccompAction::Errno(errno as u32),
        std::env::consts::ARCH.try_into().unwrap(),
    );
    let program: BpfProgram = filter.unwrap().try_into().unwrap();
    std::thread::scope(|scope| {
        scope
            .spawn(|| apply_filter(&program).map(|()| work()).unwrap())
            .join()
            .unwrap()
    })
}

#[test]
fn without_io_uring_or_o_direct_it_falls_back_and_says_so_once() {
    let folder = Folder::new();
    let rows = data::blobs(5000, 4, 5, 3.0, 8);
    folder.write("rows.npy", npy(&rows));
    let run = || folder.run("kmeans rows.npy rows.npy -k 5 --mode disk --threads 3 --json");
    let inertia = |output: &std::process::Output| {
        serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap()["inertia"].clone()
    };
    let direct = libc::O_DIRECT as u64;
    #[cfg(target_arch = "x86_64")]
    let (open, flags) = (libc::SYS_open, 1);
    #[cfg(not(target_arch = "x86_64"))]
    let (open, flags) = (libc::SYS_openat, 2);
    for (output, phrase) in [
        (
            refusing(libc::SYS_io_uring_setup, None, libc::EPERM, run),
            "io_uring is unavailable",
        ),
        (
            refusing(
                open,
                Some((flags, SeccompCmpOp::MaskedEq(direct), direct)),
                libc::EINVAL,
                run,
            ),
            "O_DIRECT is refused",
        ),
    ] {
        assert_eq!(
            crate::support::program::stderr(&output)
                .matches(phrase)
                .count(),
            1,
            "{phrase}"
        );
        assert_eq!(
            inertia(&output),
            inertia(&folder.run("kmeans rows.npy rows.npy -k 5 --json"))
        );
    }
}

#[test]
fn a_read_that_fails_is_one_line_and_no_output() {
    let folder = Folder::new();
    folder.write("rows.npy", npy(&data::normal(90_000, 8, 9)));
    for mode in ["memory", "disk --reader pread"] {
        let run = || {
            folder.fails(
                &format!("kmeans rows.npy -k 5 -o out --mode {mode}"),
                1,
                &["rows.npy", "Input/output error"],
            )
        };
        refusing(
            libc::SYS_pread64,
            Some((3, SeccompCmpOp::Gt, 4_000_000)),
            libc::EIO,
            run,
        );
        assert!(!folder.path("out").exists());
    }
}

//! Running the real program on real files.

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use ndarray::Array2;
use serde_json::Value;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_clusternor");
pub const IRIS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data/iris.csv");

/// A fit that only a signal or a failure ends.
pub const ENDLESS: &str = "minibatch -k 9 --patience 0 --max-iter 9999999999";
/// The most that any process of a test may take, by the clock or of a processor.
const PATIENCE_SECONDS: u32 = 240;

/// A scratch folder in which the program runs.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        let folder = Self(tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap());
        std::fs::copy(IRIS, folder.path("iris.csv")).unwrap();
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    /// The name and content of each file in a subfolder, but for the manifest.
    pub fn files(&self, name: &str) -> std::collections::BTreeMap<String, Vec<u8>> {
        let entry = |path: PathBuf| {
            (
                path.file_name().unwrap().to_str().unwrap().to_owned(),
                std::fs::read(&path).unwrap(),
            )
        };
        std::fs::read_dir(self.path(name))
            .unwrap()
            .map(|file| entry(file.unwrap().path()))
            .filter(|(name, _)| name != ".clusternor-manifest")
            .collect()
    }

    /// The child takes signals in the default way, however the tests were started, and cannot run
    /// for ever.
    #[allow(unsafe_code)]
    pub fn command(&self, program: impl AsRef<Path>, args: &str) -> Command {
        let mut command = Command::new(program.as_ref());
        command
            .args(args.split_whitespace())
            .current_dir(self.0.path());
        let prepare = || {
            let limit = libc::rlimit {
                rlim_cur: PATIENCE_SECONDS.into(),
                rlim_max: PATIENCE_SECONDS.into(),
            };
            // SAFETY: these calls only set attributes of this process, from valid arguments.
            unsafe {
                for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGALRM] {
                    libc::signal(signal, libc::SIG_DFL);
                }
                libc::alarm(PATIENCE_SECONDS);
                libc::setrlimit(libc::RLIMIT_CPU, &raw const limit);
            }
            Ok(())
        };
        // SAFETY: `prepare` makes only plain system calls, which are safe after a fork.
        unsafe { command.pre_exec(prepare) };
        command
    }

    /// Runs a line of bash, in which `RUN` is the program.
    pub fn shell(&self, line: &str) -> Output {
        self.command("bash", "-o pipefail -c")
            .arg(line.replace("RUN", PROGRAM))
            .output()
            .unwrap()
    }

    pub fn run(&self, args: &str) -> Output {
        self.command(PROGRAM, args).output().unwrap()
    }

    /// The summary of a run that must succeed.
    #[track_caller]
    pub fn json(&self, args: &str) -> Value {
        serde_json::from_slice(&succeeded(self.run(&format!("{args} --json"))).stdout).unwrap()
    }

    /// Checks that a run fails with the exit code, and with one line that has each of the phrases.
    #[track_caller]
    pub fn fails(&self, args: &str, code: i32, phrases: &[&str]) {
        let output = self.run(args);
        let message = stderr(&output);
        let errors: Vec<&str> = message
            .lines()
            .filter(|line| !line.starts_with("note:"))
            .collect();
        assert_eq!(
            (output.status.code(), errors.len(), output.stdout.len()),
            (Some(code), 1, 0),
            "{args}: {message}"
        );
        assert!(
            phrases.iter().all(|phrase| errors[0].contains(phrase)),
            "{args}: {message}"
        );
    }
}

#[track_caller]
pub fn succeeded(output: Output) -> Output {
    assert!(output.status.success(), "{}", stderr(&output));
    output
}

pub fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

/// A version 1 `.npy` file, laid out as NumPy does it.
pub fn npy_with(descr: &str, fortran_order: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if fortran_order { "True" } else { "False" };
    let header = format!(
        "{:117}\n",
        format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': {shape}, }}")
    );
    [
        b"\x93NUMPY\x01\x00",
        &(header.len() as u16).to_le_bytes()[..],
        header.as_bytes(),
        data,
    ]
    .concat()
}

pub fn raw(rows: &Array2<f64>) -> Vec<u8> {
    rows.iter().flat_map(|value| value.to_le_bytes()).collect()
}

pub fn npy(rows: &Array2<f64>) -> Vec<u8> {
    npy_with("<f8", false, &format!("{:?}", rows.dim()), &raw(rows))
}

pub fn csv(rows: &Array2<f64>) -> String {
    rows.outer_iter()
        .map(|row| row.iter().map(f64::to_string).collect::<Vec<_>>().join(",") + "\n")
        .collect()
}

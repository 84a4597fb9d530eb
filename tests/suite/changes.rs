//! Files that change during a run.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::Path;
use std::process::Stdio;

use clusternor::{CacheMode, Engine, Init, KMeans, Mode, ReadMethod};

use crate::support::program::{Folder, PROGRAM, csv, npy, stderr};
use crate::support::{assert_identical, data};

fn replace(path: &Path) {
    let new = path.with_extension("new");
    std::fs::copy(path, &new)
        .and_then(|_| std::fs::rename(new, path))
        .unwrap();
}

/// Changes one digit or low byte in place, and sets the time back as a careful copier would.
fn rewrite(path: &Path) {
    let file = File::options().write(true).open(path).unwrap();
    let before = file.metadata().unwrap();
    file.write_all_at(b"7", before.len() - 8)
        .and_then(|()| file.set_modified(before.modified().unwrap()))
        .unwrap();
}

fn append(path: &Path) {
    File::options()
        .append(true)
        .open(path)
        .unwrap()
        .write_all(b"\n")
        .unwrap();
}

fn fit_while(
    change: fn(&Path),
    folder: &Folder,
    engine: clusternor::EngineBuilder,
) -> clusternor::Result<clusternor::Model> {
    let path = folder.path("rows.npy");
    std::fs::write(&path, npy(&data::normal(9000, 4, 1))).unwrap();
    let engine = engine.observer(move |progress| {
        if progress.iteration == 2 {
            change(&path)
        }
    });
    engine
        .build()?
        .fit(&KMeans::new(9).init(Init::Forgy), &folder.path("rows.npy"))
}

#[test]
fn a_change_during_a_fit_is_an_error_in_any_mode() {
    let folder = Folder::new();
    let on_disk = || Engine::builder().mode(Mode::Disk);
    for engine in [
        Engine::builder(),
        on_disk(),
        on_disk().cache(CacheMode::Off),
        on_disk().reader(ReadMethod::Pread),
    ] {
        for (change, phrase) in [
            (replace as fn(&Path), "replaced"),
            (rewrite, "changed"),
            (append, "changed"),
        ] {
            let message = fit_while(change, &folder, engine.clone())
                .unwrap_err()
                .to_string();
            assert!(
                message.contains("rows.npy") && message.contains(phrase),
                "{message}"
            );
        }
    }
}

#[test]
fn a_new_mode_or_link_is_no_change_nor_is_removing_a_file_that_was_loaded() {
    let folder = Folder::new();
    let expected = fit_while(
        |path| std::fs::remove_file(path).unwrap(),
        &folder,
        Engine::builder(),
    )
    .unwrap();
    let share = |path: &Path| {
        std::fs::set_permissions(path, PermissionsExt::from_mode(0o604)).unwrap();
        std::fs::hard_link(path, path.with_extension("link")).unwrap();
    };
    assert_identical(
        &fit_while(share, &folder, Engine::builder().mode(Mode::Disk)).unwrap(),
        &expected,
        "shared",
    );
}

#[test]
fn a_change_while_a_file_is_read_leaves_no_output() {
    let folder = Folder::new();
    let rows = data::normal(70_000, 2, 2);
    folder.write("rows.npy", npy(&rows));
    folder.json("kmeans rows.npy -k 2 -o fit");
    for (name, command) in [
        ("rows.npy", "kmeans rows.npy -k 2 -o out"),
        ("rows.csv", "kmeans rows.csv -k 2 -o out"),
        ("rows.npy", "predict fit rows.npy -o out/labels.npy"),
        ("rows.npy", "convert rows.npy out/copy.npy"),
    ] {
        for change in [replace, rewrite] {
            folder.write(
                name,
                if name == "rows.npy" {
                    npy(&rows)
                } else {
                    csv(&rows).into_bytes()
                },
            );
            // strace holds up the second read, and says when it has begun.
            folder.write("trace", "");
            let slowed = format!(
                "-f -o trace -P {name} -e trace=read,pread64 -e \
                 inject=read,pread64:delay_enter=200000:when=2"
            );
            let mut strace = folder.command(
                "strace",
                &format!("{slowed} {PROGRAM} {command} --threads 1"),
            );
            let mut run = strace.stderr(Stdio::piped()).spawn().unwrap();
            while folder.text("trace").matches("read").count() < 2
                && run.try_wait().unwrap().is_none()
            {
                std::thread::sleep(std::time::Duration::from_millis(1));
            }
            change(&folder.path(name));
            let output = run.wait_with_output().unwrap();
            let told = stderr(&output);
            assert!(
                output.status.code() == Some(1) && told.contains(&format!("error: {name}: it was")),
                "{command}: {told}"
            );
            assert!(
                !folder.path("out").exists() || folder.files("out").is_empty(),
                "{command}"
            );
        }
    }
}

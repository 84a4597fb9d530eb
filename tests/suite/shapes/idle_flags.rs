//! A flag that would have no effect is refused, by every command on rows.

use crate::support::program::Folder;
use crate::support::sparse::Sparse;

#[test]
fn a_command_is_refused_with_a_flag_that_it_would_ignore_and_runs_without() {
    let folder = Folder::new();
    folder.write("rows.csv", "1,1\n1,2\n2,1\n8,8\n8,9\n9,8\n");
    folder.write("start.csv", "1,1\n8,8\n");
    folder.write(
        "words.mtx",
        Sparse::documents(30, 2000, 2, 1).matrix_market(),
    );
    let leaves = "hdbscan rows.csv --cluster-selection-method leaf";
    for (command, flag) in [
        ("neighbors rows.csv --radius 2", "--effort fast"),
        ("kmeans rows.csv -k 2 --init forgy", "--effort best"),
        ("spherical rows.csv --init start.csv", "--effort fast"),
        ("kmeans rows.csv --init start.csv", "--restarts 2"),
        ("fuzzy rows.csv --init start.csv", "--seed 5"),
        ("kmeanspp rows.csv -k 2 --max-iter 0", "--tol 0.1"),
        ("topics rows.csv -k 2", "--tol 0.1"),
        ("topics rows.csv -k 2", "--prune none"),
        ("minibatch rows.csv -k 2", "--prune none"),
        ("fuzzy rows.csv -k 2", "--prune mti"),
        ("medoids rows.csv -k 2", "--prune auto"),
        ("minibatch words.mtx -k 2", "--batch-size 9"),
        ("minibatch words.mtx -k 2", "--patience 3"),
        ("minibatch words.mtx -k 2", "--tol 0.1"),
        (leaves, "--max-cluster-size 9"),
        (leaves, "--allow-single-cluster"),
    ] {
        let name = flag.split(' ').next().unwrap();
        folder.fails(&format!("{command} {flag}"), 2, &[name, "has no effect"]);
        folder.json(command);
    }
    folder.fails("plan rows.csv -k 2 --dtype f32", 2, &["--dims"]);
    for heeded in [
        "kmeans rows.csv -k 2 --init auto --effort best",
        "minibatch rows.csv --init start.csv --restarts 2 --seed 5",
        "minibatch words.mtx -k 2 --max-iter 5 --batch-size 9 --patience 3",
        "hmeans rows.csv -k 2 --prune none",
    ] {
        assert_eq!(folder.json(heeded)["k"], 2, "{heeded}");
    }
}

#[test]
fn flags_about_the_disk_are_refused_where_they_do_nothing() {
    let folder = Folder::new();
    for (flags, idle) in [
        ("--mode memory --reader pread", "--reader"),
        ("--mode memory --cache lazy", "--cache"),
        ("--cache off --cache-size 1M", "--cache-size"),
        ("--mode disk --cache-interval 2", "--cache-interval"),
    ] {
        folder.fails(
            &format!("kmeans iris.csv -k 3 {flags}"),
            2,
            &[idle, "no effect"],
        );
    }
    let flags = "--mode disk --cache lazy --cache-interval 2 --reader pread";
    assert_eq!(
        folder.json(&format!("kmeans iris.csv -k 3 {flags}"))["mode"],
        "disk"
    );
}

//! Imports run one way, and vector code stays out of the algorithms.

use std::path::{Path, PathBuf};

/// Each source file under a folder, with its lines of code outside tests.
fn sources(folder: &str) -> Vec<(PathBuf, String)> {
    let mut paths = vec![Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)];
    let mut files = Vec::new();
    while let Some(path) = paths.pop() {
        if path.is_dir() {
            paths.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|extension| extension == "rs")
            && !path.ends_with("tests.rs")
        {
            let text = std::fs::read_to_string(&path).unwrap();
            let code = text.lines().take_while(|&line| line != "mod tests {");
            files.push((
                path,
                code.filter(|line| !line.trim().starts_with("//")).collect(),
            ));
        }
    }
    assert!(!files.is_empty(), "{folder}");
    files
}

fn assert_none_mentions(files: impl IntoIterator<Item = (PathBuf, String)>, words: &[&str]) {
    for (path, code) in files {
        for word in words {
            assert!(!code.contains(word), "{} mentions {word}", path.display());
        }
    }
}

#[test]
fn no_layer_knows_one_above_it() {
    let marks = [
        ("exact", &[][..]),
        ("edges", &["crate::edges"]),
        ("runtime", &["crate::runtime", "Runtime"]),
        ("rows", &["crate::rows", "Values", "Layout", "Block<"]),
        ("kernel", &["crate::kernel"]),
        ("job", &["crate::job", "Job<"]),
    ];
    for (index, (layer, _)) in marks.iter().enumerate() {
        let above = Vec::from_iter(
            marks[index + 1..]
                .iter()
                .flat_map(|(_, words)| words.iter().copied()),
        );
        assert_none_mentions(sources(&format!("clusternor-core/src/{layer}")), &above);
    }
    assert_none_mentions(
        sources("clusternor-sem/src/bytes"),
        &["crate::records", "crate::rows", "RowSet"],
    );
    assert_none_mentions(sources("src/report"), &["crate::cli"]);
}

#[test]
fn algorithms_have_no_vector_code() {
    let files = sources("clusternor-algos/src").into_iter();
    let algorithms = files.filter(|(path, _)| !path.iter().any(|part| part == "operations"));
    assert_none_mentions(algorithms, &["simd", "kernel::", ".cpu()"]);
}

#[test]
fn only_searches_have_vector_code_among_the_shapes() {
    let files = sources("clusternor-shapes/src").into_iter();
    let algorithms = files.filter(|(path, _)| !path.iter().any(|part| part == "search"));
    assert_none_mentions(algorithms, &["simd", "kernel::", ".cpu()"]);
}

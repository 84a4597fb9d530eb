//! Whether a file that was named as an output was more likely meant as one more input.

use std::path::{Path, PathBuf};

use super::kind::Glimpse;

/// A shell expands `part-*.csv` to several names, and a command whose output was forgotten takes
/// one for it.
pub(super) fn is_like_one_more(output: &Path, inputs: &[PathBuf]) -> bool {
    let alike: Vec<&PathBuf> = inputs
        .iter()
        .filter(|input| input.extension() == output.extension())
        .collect();
    let Some(&last) = alike.last() else {
        return false;
    };
    let has_pattern_of = |other: &Path| without_numbers(other) == without_numbers(output);
    // Shells sort by bytes, or by the letters and digits alone.
    let could_end_a_glob =
        output.as_os_str() > last.as_os_str() || collated(output) > collated(last);
    if could_end_a_glob || alike.iter().any(|input| has_pattern_of(input)) {
        return true;
    }
    let are_numbered = alike.len() > 1
        && alike
            .iter()
            .all(|input| without_numbers(input) == without_numbers(last));
    !are_numbered && columns(output) == columns(last)
}

fn without_numbers(path: &Path) -> String {
    path.file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .replace(|character: char| character.is_ascii_digit(), "")
}

fn collated(path: &Path) -> String {
    path.to_string_lossy()
        .to_lowercase()
        .replace(|character: char| !character.is_alphanumeric(), "")
}

fn columns(path: &Path) -> Option<usize> {
    let glimpse = Glimpse::of(path)?;
    let fields = || glimpse.first_line().split([',', ';', '\t', '|']).count();
    Some(
        glimpse
            .array
            .as_ref()
            .map_or_else(fields, |array| array.dims()),
    )
}

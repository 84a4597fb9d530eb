//! Tells the formats of text apart, by their first lines.

use std::path::Path;

use serde_json::de::Deserializer;

use super::{Format, extension, refusals};
use crate::ReadOptions;
use crate::table::cell;

/// The lines that are looked at.
const MOST_LINES: usize = 200;

pub(crate) fn text(
    name: &Path,
    start: &[u8],
    is_whole: bool,
    options: &ReadOptions,
) -> Result<Format, String> {
    if options.expects_edges && crate::edges::is_graph_in_xml(start) {
        return Ok(Format::Table);
    }
    refusals::check_text(start)?;
    if options.delimiter.is_some() {
        return Ok(Format::Table);
    }
    // A line that goes on is cut after a whole value, and only looked at if it is the first.
    let end = match is_whole {
        true => Some(start.len()),
        false => memchr::memrchr(b'\n', start).or(memchr::memrchr(b' ', start)),
    };
    let lines = start[..end.unwrap_or(start.len())].split(|&byte| byte == b'\n');
    let lines = lines
        .map(<[u8]>::trim_ascii_end)
        .filter(|line| !line.is_empty());
    let opens_with = |line: &[u8], word: &str| {
        line.trim_ascii_start()
            .get(..word.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(word.as_bytes()))
    };
    let uncommented = lines.clone().find(|line| !opens_with(line, "%"));
    let lines = Vec::from_iter(lines.take(MOST_LINES));
    let extension = extension(name);
    let may_be_json = matches!(start.trim_ascii_start().first(), Some(b'{' | b'['));
    let is_named_lines = matches!(&*extension, "jsonl" | "ndjson");
    let mut marks = start.iter().filter(|byte| !byte.is_ascii_whitespace());
    let opens_a_list = marks.next() == Some(&b'[') && matches!(marks.next(), Some(b'{' | b'['));
    // Its reader can say best what is wrong with the lines above.
    let has_records = lines.iter().take(5).any(|line| line.starts_with(b"{\""));
    let is_cut_as_a_table =
        options.skip > 0 || options.skip_last > 0 || options.header_rows.is_some();
    // Collections of networks write the banner with one % too, or with a space after it.
    let after_marks = start
        .iter()
        .position(|&byte| byte != b'%' && !byte.is_ascii_whitespace());
    let has_banner = opens_with(start, "%")
        && after_marks.is_some_and(|at| opens_with(&start[at..], "MatrixMarket"));
    let is_wrapped = ["```", "//", "/*"]
        .iter()
        .any(|mark| opens_with(start, mark));
    if extension == "json" && is_wrapped {
        return Err("its first line is a comment or a fence of Markdown, which JSON lacks; remove such lines".into());
    }
    let has_long_lines = !is_whole && !start.contains(&b'\n');
    Ok(
        if is_named_lines && (may_be_json || has_records) && !opens_a_list {
            Format::JsonLines
        } else if may_be_json && (extension == "json" || is_named_lines || is_json(start)) {
            Format::Json
        } else if has_banner {
            Format::MatrixMarket
        } else if uncommented.is_some_and(|line| opens_with(line, "@relation")) {
            Format::Arff
        } else if options.expects_edges || is_cut_as_a_table {
            Format::Table
        } else if is_libsvm(&lines, &extension)? {
            Format::Libsvm
        } else if is_bag_of_words(&lines) {
            Format::BagOfWords
        } else if options.header.is_some() || options.decimal.is_some() || has_long_lines {
            Format::Table
        } else {
            words(&lines).unwrap_or(Format::Table)
        },
    )
}

/// A table's first name can be in brackets too, but the rest of its line is then no JSON.
fn is_json(start: &[u8]) -> bool {
    let text = without_python_constants(&start[..start.len().min(1 << 14)]);
    let mut values = Deserializer::from_slice(&text).into_iter::<serde_json::Value>();
    match values.next() {
        Some(Ok(_)) => matches!(
            text[values.byte_offset()..]
                .iter()
                .find(|&&byte| byte != b' '),
            None | Some(b'\n' | b'\r' | b'{')
        ),
        Some(Err(error)) => error.is_eof() || error.line() > 2,
        None => false,
    }
}

/// Python writes `NaN` and `Infinity`, which JSON lacks. They become a null, and a string that is
/// refused where it stands.
pub(crate) fn without_python_constants(json: &[u8]) -> Vec<u8> {
    const CONSTANTS: [(&[u8], &[u8]); 3] = [
        (b"NaN", b"null"),
        (b"-Infinity", b"\"-inf\""),
        (b"Infinity", b"\"inf\""),
    ];
    let mut out = Vec::with_capacity(json.len());
    let mut is_in_string = false;
    let mut rest = json;
    while let Some(&byte) = rest.first() {
        let constant = CONSTANTS
            .iter()
            .find(|(word, _)| !is_in_string && rest.starts_with(word));
        let (taken, written) = match constant {
            Some(&(word, stand_in)) => (word.len(), stand_in),
            None if byte == b'\\' && rest.len() > 1 => (2, &rest[..2]),
            None => (1, &rest[..1]),
        };
        is_in_string ^= byte == b'"';
        out.extend_from_slice(written);
        rest = &rest[taken..];
    }
    out
}

pub(crate) fn tokens(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(u8::is_ascii_whitespace)
        .filter(|token| !token.is_empty())
}

fn is_float(token: &[u8]) -> bool {
    fast_float2::parse::<f64, _>(token).is_ok()
}

/// Whether each line is an optional label and then pairs of `index:value`. Those could all be
/// times, such as `9:30`, and only the file's extension then tells.
fn is_libsvm(lines: &[&[u8]], extension: &str) -> Result<bool, &'static str> {
    let mut has_pairs = false;
    let mut are_times = true;
    let mut are_padded = false;
    for line in lines
        .iter()
        .flat_map(|line| line.split(|&byte| byte == b'\r'))
    {
        let line = line.split(|&byte| byte == b'#').next().unwrap_or_default();
        for (place, token) in tokens(line).enumerate() {
            let Some(colon) = memchr::memchr(b':', token) else {
                if place == 0 && token.split(|&byte| byte == b',').all(is_float) {
                    continue;
                }
                return Ok(false);
            };
            let index = &token[..colon];
            let value = &token[colon + 1..];
            let is_index = !index.is_empty() && index.iter().all(u8::is_ascii_digit);
            if !((is_index || index == b"qid") && is_float(value)) {
                return Ok(false);
            }
            has_pairs = true;
            are_times &= index.len() <= 2 && matches!(value, [b'0'..=b'5', b'0'..=b'9']);
            are_padded |= matches!(index, [b'0', _]) || value.starts_with(b"0");
        }
    }
    if !has_pairs || !are_times || matches!(extension, "svm" | "libsvm" | "svmlight") {
        Ok(has_pairs)
    } else if are_padded {
        Ok(false)
    } else {
        Err(
            "it may be libsvm's pairs of index:value, or a table with times; \
             give it the extension .svm, or give --delimiter space",
        )
    }
}

/// Whether three sizes stand above a document, a word and a count on each line.
fn is_bag_of_words(lines: &[&[u8]]) -> bool {
    let lines = lines
        .iter()
        .flat_map(|line| line.split(|&byte| byte == b'\r'));
    let mut lines = lines.map(|line| Vec::from_iter(tokens(line)));
    let is_whole = |word: &[u8]| word.iter().all(u8::is_ascii_digit);
    let has_sizes = (0..3).all(|_| {
        lines
            .next()
            .is_some_and(|line| matches!(line[..], [size] if is_whole(size)))
    });
    has_sizes
        && lines.next().is_some_and(|line| {
            matches!(line[..], [document, word, count] if is_whole(document) && is_whole(word) && is_float(count))
        })
}

/// The numbers of rows and of columns, if a line is just those.
pub(crate) fn sizes(line: &[u8]) -> Option<(usize, usize)> {
    let (rows, dims) = str::from_utf8(line).ok()?.trim().split_once(' ')?;
    Some((rows.parse().ok()?, dims.parse().ok()?))
}

/// Cuts a line of a vector file before its last `dims` values. A word may have spaces in it.
pub(crate) fn word_and_values(line: &[u8], dims: usize) -> Option<(&[u8], &[u8])> {
    let cut = memchr::memrchr2_iter(b' ', b'\t', line).nth(dims.checked_sub(1)?)?;
    Some((&line[..cut], &line[cut + 1..]))
}

fn words(lines: &[&[u8]]) -> Option<Format> {
    let promised = sizes(lines.first()?);
    let rows = &lines[usize::from(promised.is_some())..];
    let dims = promised.map_or(tokens(rows.first()?).count() - 1, |(_, dims)| dims);
    let mut plain_words = 0;
    for (index, row) in rows.iter().enumerate() {
        let (word, values) = word_and_values(row, dims)?;
        let mut values = values.split(|&byte| byte == b' ');
        // Whole numbers in a first line could be a header, which the table's reader judges.
        let could_be_names =
            index == 0 && promised.is_none() && !values.clone().any(|value| value.contains(&b'.'));
        if could_be_names || !values.all(is_float) {
            return None;
        }
        plain_words += usize::from(tokens(word).count() == 1 && cell::is_text(word));
    }
    let has_sizes = promised.is_some();
    let are_words = 2 * plain_words > rows.len() && !rows[0].starts_with(b"# ");
    (dims > 1 && (has_sizes || are_words)).then_some(Format::Words { dims, has_sizes })
}

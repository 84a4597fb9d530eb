//! The leading `'` that makes a spreadsheet show a user's text rather than run it.
//!
//! Text that is a formula behind apostrophes of its own gets one more, so no two texts are written
//! alike.

use std::io::{self, Write};

/// The headers of our tables that can have a user's text in them: their starts, and whole ones.
const OWN_OPENINGS: [&str; 4] = [
    "label,",
    "label_1,",
    "id,eigenvector_1",
    "source,target,distance,",
];
const OWN_HEADERS: [&str; 12] = [
    "id,betweenness",
    "id,cluster",
    "id,community",
    "id,component",
    "id,coreness",
    "id,distance",
    "id,pagerank",
    "id,part",
    "id,triangles,clustering",
    "source,target,length,part",
    "source,target,part",
    "source,target,weight,part",
];

/// Whether text gets a leading `'` in a table of text.
pub fn needs_mark(text: &str) -> bool {
    let bare = text.trim_start_matches('\'');
    let is_negative_number = bare.starts_with('-') && bare.parse().is_ok_and(f64::is_finite);
    (bare.trim_start().starts_with(['=', '+', '-', '@']) && !is_negative_number)
        || bare.starts_with(['\t', '\r'])
}

/// The text that would be written as `cell`, or else `cell` itself.
pub fn unmarked(cell: &str) -> &str {
    let text = cell.strip_prefix('\'');
    text.filter(|text| needs_mark(text)).unwrap_or(cell)
}

/// Writes a user's text as a field, and returns whether it was marked.
pub(crate) fn write_text(out: &mut impl Write, text: &str) -> io::Result<bool> {
    let is_marked = needs_mark(text);
    // Readers take bare space for padding, and these signs for the start of a comment.
    let needs_quotes = is_marked
        || text.contains([',', ';', '\t', '"', '\n', '\r'])
        || text.starts_with([' ', '#', '%'])
        || text.starts_with("//")
        || text.ends_with(' ');
    if needs_quotes {
        let mark = if is_marked { "'" } else { "" };
        write!(out, "\"{mark}{}\"", text.replace('"', "\"\""))?;
    } else {
        out.write_all(text.as_bytes())?;
    }
    Ok(is_marked)
}

/// Whether a table that is being read has our marks. The default has none.
#[derive(Clone, Copy, Debug, Default)]
pub struct Marks {
    is_own_table: bool,
}

impl Marks {
    /// Of a table with this first line, as it stands in the file.
    pub fn of_header(line: &[u8]) -> Self {
        let header = String::from_utf8_lossy(line.trim_ascii_end()).replace('\t', ",");
        Self {
            is_own_table: OWN_HEADERS.contains(&&*header)
                || OWN_OPENINGS.iter().any(|start| header.starts_with(start)),
        }
    }

    /// A cell as it was before it was marked. We quote every cell that we mark, so the apostrophe
    /// of any other is the user's own.
    #[inline]
    pub fn undo(self, cell: &[u8], was_quoted: bool) -> &[u8] {
        if !(self.is_own_table && was_quoted) {
            return cell;
        }
        str::from_utf8(cell).map_or(cell, |text| unmarked(text).as_bytes())
    }
}

//! Lines that start with `#`, `%` or `//`: which are comments, and what those declare.
//!
//! Hashtags and words are vertices too, so such a line is a comment only if it cannot be an edge.

use std::borrow::Cow;

use crate::Delimiter;
use crate::edges::Sense;
use crate::table::cell::{self, is_missing, is_number};
use crate::table::records::Record;

/// How a line starts, with its first sign.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::table) enum Mark {
    /// Signs and a space that ends no field, as no name starts.
    Prose,
    /// Signs that are a field of their own.
    Alone(u8),
    /// Signs and then a word, as in a hashtag.
    Attached(u8),
}

impl Mark {
    #[inline]
    pub(in crate::table) fn of(text: &[u8], delimiter: Delimiter) -> Option<Self> {
        match text {
            [b'#' | b'%' | b'/' | b' ' | b'\t', ..] => Self::of_suspect(text, delimiter),
            _ => None,
        }
    }

    fn of_suspect(text: &[u8], delimiter: Delimiter) -> Option<Self> {
        let is_padding =
            |byte: &&u8| byte.is_ascii_whitespace() && delimiter != Delimiter::Byte(**byte);
        let text = &text[text.iter().take_while(is_padding).count()..];
        let ([sign @ (b'#' | b'%'), ..] | [sign @ b'/', b'/', ..]) = *text else {
            return None;
        };
        let first_cell = text.split(|byte| b",;\t| ".contains(byte)).next()?;
        if cell::is_spreadsheet_error(first_cell) {
            return None;
        }
        let is_past_signs = |byte: &&u8| !byte.is_ascii_punctuation() || delimiter.is(**byte);
        Some(match text.iter().find(is_past_signs) {
            Some(&byte) if delimiter.is(byte) => Self::Alone(sign),
            None | Some(b' ' | b'\t') => Self::Prose,
            Some(_) => Self::Attached(sign),
        })
    }

    /// That of a cell, were it to start a line.
    pub(super) fn of_cell(cell: &[u8]) -> Option<Self> {
        Self::of(&[cell, b"\n"].concat(), Delimiter::Byte(b'\n'))
            .filter(|&mark| mark != Self::Prose)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::table) enum Verdict {
    Comment,
    Edge,
    Doubt,
}

/// What a file's first rows show of its marked lines.
pub(in crate::table) struct Comments {
    /// The user's word on those that could be edges.
    pub(super) given: Option<bool>,
    pub(super) delimiter: Delimiter,
    /// The marks that vertices are seen to have.
    pub(super) of_names: Vec<Mark>,
    pub(super) numeric_columns: Vec<usize>,
}

impl Comments {
    /// `has_width` says whether the line has as many cells as a row may.
    pub(in crate::table) fn judge(
        &self,
        mark: Mark,
        cells: &[Cow<'_, [u8]>],
        has_width: bool,
    ) -> Verdict {
        if self.given == Some(true) || self.numeric_columns.contains(&0) || cells.len() < 2 {
            return Verdict::Comment;
        }
        let mut numeric = self
            .numeric_columns
            .iter()
            .filter_map(|&column| cells.get(column));
        let fits = has_width
            && cells[1..].iter().any(|cell| !cell.is_empty())
            && numeric.all(|cell| is_number(cell) || is_missing(cell));
        let is_name = self.of_names.contains(&mark);
        // Words are parted by spaces, and so other delimiters are a sign of a row.
        let is_delimited = self.delimiter != Delimiter::Spaces;
        match mark {
            // If it does not fit, it is a row with a fault.
            Mark::Attached(_) if is_name && is_delimited => Verdict::Edge,
            _ if !fits => Verdict::Comment,
            _ if is_name || self.given == Some(false) => Verdict::Edge,
            Mark::Prose => Verdict::Comment,
            Mark::Alone(_) if is_delimited && !self.numeric_columns.is_empty() => Verdict::Edge,
            _ => Verdict::Doubt,
        }
    }
}

/// The start of a line, for a message.
pub(super) fn shown(line: &[u8]) -> String {
    format!("{:?}", cell::text(&line[..line.len().min(60)]))
}

/// The end of a sentence about a line.
pub(crate) fn doubtful_comment(line: &[u8]) -> String {
    format!(
        "is {}, which could be a comment or an edge; give --comments yes if such lines are \
         comments, or --comments no",
        shown(line)
    )
}

/// What a comment above the edges says of them.
#[derive(Clone, Copy)]
pub(super) struct Declaration {
    pub(super) sense: Sense,
    pub(super) is_konect: bool,
    pub(super) is_multigraph: bool,
    pub(super) is_unweighted: bool,
    /// Why it cannot be read as it is.
    pub(super) refusal: Option<&'static str>,
}

/// Words that may come before "directed" in a comment that still describes the whole graph.
const LEADING_WORDS: [&str; 13] = [
    "this",
    "the",
    "a",
    "an",
    "is",
    "are",
    "graph",
    "network",
    "edges",
    "type",
    "kind",
    "weighted",
    "unweighted",
];

impl Declaration {
    /// Such as SNAP's `# Directed graph`, Network Repository's `% directed unweighted`, or KONECT's
    /// `% asym positive`.
    pub(super) fn of(comment: &Record<'_>) -> Option<Self> {
        let text = cell::text(comment.text).to_lowercase();
        let words = text.split(|letter: char| !letter.is_alphanumeric());
        let words = Vec::from_iter(words.filter(|word| !word.is_empty()).take(20));
        let place = words
            .iter()
            .position(|word| !LEADING_WORDS.contains(word))?;
        let next = words.get(place + 1).copied().unwrap_or_default();
        let is_konect = text.starts_with('%') && matches!(words[0], "sym" | "asym" | "bip");
        let sense = match (words[place], next) {
            ("asym", _) if is_konect => Sense::Directed,
            _ if is_konect => Sense::Undirected,
            ("directed", "by") => return None,
            ("directed", "false" | "no" | "0") | ("undirected", _) => Sense::Unstated,
            ("directed", _) => Sense::Directed,
            _ => return None,
        };
        let refusal = match (words[0], next) {
            ("bip", _) => Some(
                "it is KONECT's bipartite kind, with both sides numbered from 1; give each side ids of its own",
            ),
            (_, "dynamic") if is_konect => {
                Some("it is KONECT's dynamic kind, whose edges come and go; save those of one time")
            }
            _ => None,
        };
        Some(Self {
            sense,
            is_konect,
            is_multigraph: words.contains(&"multigraph")
                || (is_konect && (next == "positive" || next.starts_with("multi"))),
            is_unweighted: words.contains(&"unweighted"),
            refusal,
        })
    }
}

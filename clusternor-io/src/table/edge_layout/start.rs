//! An edge list's first lines, sorted into comments, a header and edges.

use super::comments::{Comments, Declaration, Mark, Verdict, doubtful_comment, shown};
use super::header::{self, Header};
use super::{Row, cells_of};
use crate::Delimiter;
use crate::edges::{EdgeColumns, Gatherer, Head, WEIGHT_RANK};
use crate::formats::lines::whole_number;
use crate::table::cell::{self, is_number};
use crate::table::edges::{SAMPLED_ROWS, Sample};

pub(super) struct Start<'r, 'a> {
    pub(super) width: usize,
    pub(super) declaration: Option<Declaration>,
    pub(super) header: Option<Header>,
    /// At least one.
    pub(super) rows: Vec<&'r Row<'a>>,
}

impl<'r, 'a> Start<'r, 'a> {
    pub(super) fn of(
        lines: &'r [Row<'a>],
        comments: &Comments,
        width: usize,
        gatherer: &mut Gatherer<'_>,
    ) -> Result<Option<Self>, String> {
        let top = lines.iter().take_while(|line| line.mark.is_some()).count();
        let declares =
            |line: &Row<'_>| Declaration::of(&line.record).filter(|_| line.mark.is_some());
        let verdict = |(place, line): (usize, &Row<'_>)| match line.mark {
            None => Verdict::Edge,
            Some(Mark::Prose) if place < top => Verdict::Comment,
            Some(_) if place < top && declares(line).is_some() => Verdict::Comment,
            Some(mark) => comments.judge(mark, &line.cells, line.cells.len() == width),
        };
        let verdicts = Vec::from_iter(lines.iter().enumerate().map(verdict));
        let judged = |wanted: Verdict| {
            let both = lines.iter().zip(&verdicts);
            both.filter(move |(_, verdict)| **verdict == wanted)
                .map(|(line, _)| line)
        };
        let all = Vec::from_iter(judged(Verdict::Edge));
        let above = &lines[..verdicts
            .iter()
            .take_while(|&&verdict| verdict != Verdict::Edge)
            .count()];
        let declaration = above.iter().find_map(declares);
        let comment = above.last().filter(|line| declares(line).is_none());
        let (header, rows) = match all.is_empty() {
            true => (None, &all[..]),
            false => header::split(&all, comment, comments.delimiter, width, gatherer)?,
        };
        // The parser judges those among the edges, and none above a header is an edge.
        let passed_over = header.as_ref().map_or(0, |header| header.start + 1)
            ..rows.first().map_or(usize::MAX, |row| row.record.start);
        for line in judged(Verdict::Doubt).filter(|line| passed_over.contains(&line.record.start)) {
            let number = gatherer.options.skip + line.record.line + 1;
            // A sign, a space and words are how a comment at the top is written. Only a number where
            // the edges have theirs casts doubt on that.
            let is_usual = header.is_none()
                && comments.delimiter == Delimiter::Spaces
                && matches!(line.mark, Some(Mark::Alone(_)))
                && (comments.numeric_columns.is_empty() || line.cells[1].ends_with(b":"));
            if !is_usual {
                return Err(format!(
                    "line {number} {}",
                    doubtful_comment(line.record.text)
                ));
            }
            gatherer.note(format_args!(
                "line {number}, {}, is taken as a comment; if it is an edge, give --comments no",
                shown(line.record.text)
            ));
        }
        Ok((!rows.is_empty()).then(|| Self {
            width,
            declaration,
            header,
            rows: rows.to_vec(),
        }))
    }

    pub(super) fn columns(
        &self,
        samples: &[Sample],
        delimiter: Delimiter,
        gatherer: &mut Gatherer<'_>,
    ) -> Result<EdgeColumns, String> {
        let options = gatherer.options;
        let names = self.header.as_ref().map(|header| &header.names[..]);
        let is_detected = options.columns.is_empty();
        if is_detected && names.is_some_and(|names| is_a_matrix(names, &self.rows)) {
            return Err("it is a table with a row and a column for each vertex; save it as a list of edges, or as .npy or Matrix Market".into());
        }
        let stated = self
            .declaration
            .filter(|stated| stated.is_konect || stated.is_unweighted);
        if let Some(stated) = stated.filter(|_| is_detected && names.is_none() && self.width > 1) {
            if let Some(refusal) = stated.refusal {
                return Err(refusal.into());
            }
            return Ok(EdgeColumns {
                ends: [0, 1],
                weight: (self.width > 2 && !stated.is_unweighted && !options.unweighted)
                    .then_some(2),
                ..EdgeColumns::default()
            });
        }
        // A delimiter may end each line.
        let is_used = |&count: &usize| cells_of(&self.rows, count - 1).next().is_some();
        let used = (1..=self.width)
            .rfind(is_used)
            .unwrap_or(0)
            .max(2)
            .min(self.width);
        let chosen = gatherer.choose_columns(&Head {
            names,
            width: names.map_or(used, <[String]>::len),
            samples,
        })?;
        let first = self.rows[0].record;
        let has_a_third_word = samples.get(2).is_some_and(Sample::is_text) && samples[0].is_text();
        if is_detected && names.is_none() && delimiter == Delimiter::Spaces && has_a_third_word {
            return Err(format!(
                "line {} has more words than an edge has ends, so names may have spaces in them; \
                 save it with commas, or if two of its fields are the ends, give --columns, such as 1,2",
                options.skip + first.line + 1
            ));
        }
        Ok(chosen)
    }

    /// If the rows end with attributes in braces, the key of the weight among those, as it is written.
    pub(super) fn weight_key(&self, gatherer: &mut Gatherer<'_>) -> Option<Vec<u8>> {
        if self.rows[0].record.split_attributes().1.is_empty() {
            return None;
        }
        let options = gatherer.options;
        let mut best = None;
        for row in &self.rows {
            let attributes = cell::text(row.record.split_attributes().1);
            let pieces = Vec::from_iter(attributes.split('\''));
            // A quoted key comes before a colon, and a quoted value is no weight.
            let keys = pieces
                .windows(2)
                .filter(|pair| pair[1].starts_with(':') && pair[1].trim() != ":");
            let ranked = keys
                .filter_map(|pair| Some((options.rank_as_weight(pair[0])?, pair[0].to_owned())));
            best = best.into_iter().chain(ranked).min();
        }
        let (rank, name) = best.unwrap_or((WEIGHT_RANK, "weight".into()));
        if rank != WEIGHT_RANK && !options.unweighted {
            gatherer.take_as_weights(&name);
        }
        Some(format!("'{name}':").into_bytes())
    }

    /// The numbers of vertices and of edges, if the first row is written as those would be.
    pub(super) fn sizes(&self) -> Option<[usize; 2]> {
        let numbers = self.rows[0].cells.iter().map(|cell| whole_number(cell));
        match numbers.collect::<Option<Vec<_>>>()?[..] {
            _ if self.header.is_some() => None,
            [vertices, edges] => Some([vertices, edges]),
            [rows, columns, edges] if rows == columns => Some([rows, edges]),
            _ => None,
        }
    }
}

/// Whether the rows are named as the columns after the first are, and have numbers.
fn is_a_matrix(names: &[String], rows: &[&Row<'_>]) -> bool {
    let is_named_so = |(row, name): (&&Row<'_>, &String)| {
        row.cells.split_first().is_some_and(|(first, rest)| {
            cell::text(first) == **name && rest.iter().all(|cell| is_number(cell))
        })
    };
    rows.len() > 1
        && rows.len().min(SAMPLED_ROWS - 1) == (names.len() - 1).min(SAMPLED_ROWS - 1)
        && rows.iter().zip(&names[1..]).all(is_named_so)
}

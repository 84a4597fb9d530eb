//! The columns that are clustered when the user names none.

use std::collections::HashSet;

use super::identifiers::{self, Evidence};
use super::names::words_of;
use super::selection::{Content, Offer};
use super::{as_typed, listed};
use crate::ReadOptions;

/// Words in the name of an embedding, and the last words of what a tokenizer puts beside one.
const EMBEDDING_WORDS: [&str; 8] = [
    "embedding",
    "embeddings",
    "embed",
    "emb",
    "vector",
    "vectors",
    "vec",
    "features",
];
const TOKEN_WORDS: [&str; 5] = ["ids", "mask", "labels", "tokens", "tags"];

pub(super) struct Defaults {
    pub(super) chosen: Vec<usize>,
    /// The names of the columns that were taken for ids.
    pub(super) ids: Vec<String>,
    pub(super) notes: Vec<String>,
}

impl Offer<'_> {
    /// `kept` are the columns that `--keep` names one by one.
    pub(super) fn defaults(
        &self,
        options: &ReadOptions,
        excluded: &HashSet<usize>,
        kept: &HashSet<usize>,
        first_values: &dyn Fn(usize) -> Vec<f64>,
    ) -> Result<Defaults, String> {
        let offered = Vec::from_iter((0..self.profiles.len()).filter(|at| !excluded.contains(at)));
        let all = self.best_among(&offered);
        // A model without names says by its width whether it was fitted on every column.
        let is_expected = self.names.is_none() && options.expected_dims == Some(all.len());
        if !all.is_empty() && (options.expects_edges || is_expected) {
            return Ok(Defaults {
                chosen: all,
                ids: Vec::new(),
                notes: Vec::new(),
            });
        }
        let (kept, mut rest): (Vec<_>, Vec<_>) = offered.iter().partition(|at| kept.contains(at));
        let ids = self.ids_among(&self.best_among(&rest), options, first_values);
        rest.retain(|column| ids.binary_search(column).is_err());
        let mut chosen = self.best_among(&rest);
        let ids = self.names_of(ids);
        let kept = self.names_of(kept.into_iter().filter(|at| all.binary_search(at).is_ok()));
        if chosen.is_empty() {
            return Err(self.lack(&ids, &kept));
        }
        self.narrow_to_embedding(&rest, &mut chosen)?;
        let mut notes = self.passed_over(&rest, &chosen);
        for (names, reason) in [(&ids, "ids"), (&kept, "kept columns")] {
            notes.extend((!names.is_empty()).then(|| {
                let names = listed(names);
                format!("{reason} are not clustered unless --columns names them: {names}")
            }));
        }
        Ok(Defaults { chosen, ids, notes })
    }

    /// Beside an embedding, other numbers are ids and labels. Without either, whatever else can be
    /// read as numbers will do.
    fn best_among(&self, columns: &[usize]) -> Vec<usize> {
        let rank = |&column: &usize| {
            let is_aside = self.profiles[column].is_aside;
            match self.profiles[column].content {
                Content::Vectors(_) if !is_aside && !self.holds_tokens(column) => Some(0),
                Content::Numbers if !is_aside => Some(1),
                Content::Vectors(_) | Content::Truths => Some(2),
                _ => None,
            }
        };
        let best = columns.iter().filter_map(rank).min();
        let is_best = |column: &usize| best.is_some() && rank(column) == best;
        columns.iter().copied().filter(is_best).collect()
    }

    fn ids_among(
        &self,
        columns: &[usize],
        options: &ReadOptions,
        first_values: &dyn Fn(usize) -> Vec<f64>,
    ) -> Vec<usize> {
        let evidence = |column: usize| {
            let profile = self.profiles[column];
            match &options.ids {
                Some(ids) => ids.contains(&self.name(column)).then_some(Evidence::Name),
                None if profile.content != Content::Numbers => None,
                None => {
                    let name = self.names.map(|names| &*names[column]);
                    identifiers::evidence(name, column == 0, || first_values(column))
                        .or(profile.is_code.then_some(Evidence::Values))
                }
            }
        };
        let found = columns.iter().filter_map(|&at| Some((at, evidence(at)?)));
        let mut found = Vec::from_iter(found);
        if found.len() == columns.len() {
            found.retain(|&(_, evidence)| evidence == Evidence::Name);
        }
        found.into_iter().map(|(column, _)| column).collect()
    }

    fn holds_tokens(&self, column: usize) -> bool {
        let last = words_of(&self.name(column)).pop();
        last.is_some_and(|last| TOKEN_WORDS.contains(&&*last))
    }

    /// Two lists are not joined, since they are hardly ever in one unit.
    fn narrow_to_embedding(
        &self,
        offered: &[usize],
        chosen: &mut Vec<usize>,
    ) -> Result<(), String> {
        let is_embedding = |&column: &usize| {
            let words = words_of(&self.name(column));
            words.iter().any(|word| EMBEDDING_WORDS.contains(&&**word))
        };
        let is_vector = |&at: &usize| matches!(self.profiles[at].content, Content::Vectors(_));
        let vectors = Vec::from_iter(chosen.iter().copied().filter(is_vector));
        let embeddings = Vec::from_iter(vectors.iter().copied().filter(is_embedding));
        let is_ragged = |&at: &usize| self.profiles[at].content == Content::Ragged;
        let ragged = offered.iter().copied().filter(is_ragged).find(is_embedding);
        match (&embeddings[..], ragged) {
            ([], Some(ragged)) => return Err(self.ragged(ragged)),
            _ if vectors.len() < 2 => {}
            ([embedding], _) => *chosen = vec![*embedding],
            _ => {
                let names = self.names_of(vectors);
                return Err(format!(
                    "it has several columns of vectors: {}; choose one, as with --columns {}, or \
                     name several to join them",
                    listed(&names),
                    as_typed(&self.name(*embeddings.first().unwrap_or(&chosen[0])))
                ));
            }
        }
        Ok(())
    }

    fn ragged(&self, column: usize) -> String {
        format!(
            "the lists in column {} differ in length; make them equally long, or give --exclude",
            self.name(column)
        )
    }

    /// Why no column is left.
    fn lack(&self, ids: &[String], kept: &[String]) -> String {
        let ragged = self.holding(Content::Ragged).next();
        match (ids, kept, ragged) {
            (_, _, Some(column)) => self.ragged(column),
            ([], [], None) => "no column of numbers is left to use; check --columns, --exclude \
                               and --delimiter, or give --dims for raw binary"
                .into(),
            _ => format!(
                "its only numbers are ids or kept columns: {}; name those to cluster in --columns",
                listed(&[ids, kept].concat())
            ),
        }
    }

    /// Notes on the columns that were left out, though a user might expect them to be used.
    fn passed_over(&self, offered: &[usize], chosen: &[usize]) -> Vec<String> {
        let kinds = [
            (
                Content::Truths,
                "of true and false, unless --columns names them,",
            ),
            (Content::Ragged, "whose lists differ in length"),
            (Content::Empty, "with no values"),
        ];
        let note = |(content, kind): (Content, &str)| {
            let is_passed_over = |&column: &usize| {
                self.profiles[column].content == content
                    && chosen.binary_search(&column).is_err()
                    && !self.is_padding(column)
            };
            let names = self.names_of(offered.iter().copied().filter(is_passed_over));
            (!names.is_empty()).then(|| format!("columns {kind} are left out: {}", listed(&names)))
        };
        kinds.into_iter().filter_map(note).collect()
    }
}

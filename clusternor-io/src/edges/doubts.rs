//! Signs that a table's first two columns are not the ends of edges. A sign never chooses other
//! columns: the user is asked.

use super::columns::MOST_UNNAMED;
use crate::table::edges::Sample;

/// Two columns of numbers seem to hold ids of one kind if they have so many values in common, and
/// so large a part of all that they have. Fewer happen by chance.
const LEAST_SHARED: usize = 3;
const LEAST_OVERLAP: f64 = 0.25;

/// A hub's edges may come first, so a column of fewer ids than this says nothing.
const LEAST_IDS: usize = 5;

/// Ratings and other small weights have at most this many values, which small ids share by chance.
const MOST_GRADES: usize = 10;

/// Kinds of edges are fewer than the vertices by at least this factor.
const IDS_PER_KIND: usize = 4;

pub(super) enum Doubt {
    /// It has a column for each vertex.
    Matrix,
    /// It has a row for each thing, and not for each edge.
    Features,
    /// These two places hold likelier ends.
    Rivals([usize; 2]),
}

pub(super) struct Table<'a> {
    /// From the supposed source on.
    pub(super) columns: Vec<&'a Sample>,
    /// A column before those that has no name.
    pub(super) row_names: Option<&'a Sample>,
    pub(super) is_named: bool,
    pub(super) names_suggest_ends: bool,
}

impl Table<'_> {
    pub(super) fn doubt(&self) -> Option<Doubt> {
        let [first, second, ..] = self.columns[..] else {
            return None;
        };
        let are_related = are_related(first, second);
        let is_too_wide = self.columns.len() > MOST_UNNAMED
            && !(self.is_named && (self.names_suggest_ends || are_related));
        let has_measures = (first.has_mostly_fractions() || second.has_mostly_fractions())
            && first.overlap_with(second) < LEAST_OVERLAP;
        if self.is_matrix() {
            Some(Doubt::Matrix)
        } else if let Some(places) = self.rivals() {
            Some(Doubt::Rivals(places))
        } else {
            (is_too_wide || has_measures).then_some(Doubt::Features)
        }
    }

    fn is_matrix(&self) -> bool {
        let width = self.columns.len();
        let is_square = self
            .columns
            .iter()
            .all(|column| column.numbers.len() == width);
        let has_no_loops = || (0..width).all(|place| self.columns[place].numbers[place] == 0.0);
        let has_adjacencies =
            is_square && !self.is_named && (width > MOST_UNNAMED || (width > 2 && has_no_loops()));
        let has_named_rows = self.row_names.is_some_and(Sample::is_text)
            && self.columns.iter().all(|column| column.is_numeric());
        let has_memberships = width > 3 && self.columns[1..3].iter().all(|both| both.is_binary());
        has_adjacencies || has_named_rows || has_memberships
    }

    fn rivals(&self) -> Option<[usize; 2]> {
        let [first, second, third, ..] = self.columns[..] else {
            return None;
        };
        let are_strangers = first.shared_with(second) == 0;
        let has_kinds_between = second.is_text()
            && are_strangers
            && match third.is_text() {
                true => IDS_PER_KIND * second.distinct() <= first.distinct().min(third.distinct()),
                false => are_related(first, third),
            };
        // Without a header, even a third name beside two related ones is a doubt, as in an
        // adjacency list.
        let is_third_name = third.is_text() && (are_strangers || !self.is_named);
        if has_kinds_between || (is_third_name && are_related(first, third)) {
            return Some([0, 2]);
        }
        let ends_in_weights = matches!(self.columns[3..], [last] if last.has_mostly_fractions());
        let may_be_weights = third.distinct() <= MOST_GRADES || third.counts_up();
        // The first column may hold each edge's number, name or time.
        let has_label_first = first.distinct() >= LEAST_IDS
            && match (first.counts_up(), are_strangers) {
                (true, true) => true,
                (true, false) => {
                    let are_closer = second.overlap_with(third) > first.overlap_with(second);
                    ends_in_weights || (are_closer && !may_be_weights)
                }
                (false, true) => !may_be_weights || first.is_text() || first.holds_times(),
                (false, false) => false,
            };
        ((is_third_name || has_label_first) && are_related(second, third)).then_some([1, 2])
    }
}

/// Whether two columns seem to hold ids of one kind.
fn are_related(one: &Sample, other: &Sample) -> bool {
    if one.is_text() && other.is_text() {
        return one.shared_with(other) > 0;
    }
    one.shared_with(other) >= LEAST_SHARED
        && one.overlap_with(other) >= LEAST_OVERLAP
        && !one.has_mostly_fractions()
}

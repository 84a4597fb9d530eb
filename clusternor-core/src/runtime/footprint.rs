//! What an algorithm needs in memory, besides the rows.

/// An upper estimate of an algorithm's memory, in bytes. A budget is divided by it.
///
/// ```
/// use clusternor::framework::Footprint;
///
/// // A label and a distance for each row, and otherwise what is typical.
/// let footprint = Footprint { per_row: 4 + 8, ..Footprint::TYPICAL };
/// assert_eq!(footprint.or(Footprint::TYPICAL), Footprint::TYPICAL);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Footprint {
    /// For each row that the process holds, at the peak, counting the labels that are returned.
    pub per_row: usize,
    /// What more it could use for each row, to save work.
    pub optional_per_row: usize,
    /// For each worker.
    pub per_worker: usize,
    /// For the model, samples and the rest.
    pub fixed: usize,
}

impl Footprint {
    /// What is assumed of an algorithm that does not say.
    pub const TYPICAL: Self = Self {
        per_row: 16,
        optional_per_row: 0,
        per_worker: 8 << 20,
        fixed: 48 << 20,
    };

    /// Enough for either of two things that are done in turn.
    #[must_use]
    pub fn or(self, other: Self) -> Self {
        let per_row = self.per_row.max(other.per_row);
        let with_optional =
            (self.per_row + self.optional_per_row).max(other.per_row + other.optional_per_row);
        let per_worker = self.per_worker.max(other.per_worker);
        let fixed = self.fixed.max(other.fixed);
        Self {
            per_row,
            optional_per_row: with_optional - per_row,
            per_worker,
            fixed,
        }
    }
}

/// More memory than a fit could know beforehand that it would need.
#[derive(Clone, Copy, Debug)]
pub struct Demand<'a> {
    /// Its footprint from here on, where that is greater than it was.
    pub footprint: Footprint,
    /// What each worker's partial result takes on top of any footprint.
    pub extra_per_worker: usize,
    /// It follows "the budget is too small".
    pub purpose: &'a str,
}

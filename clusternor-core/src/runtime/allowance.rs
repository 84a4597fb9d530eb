//! Counts the memory of work whose needs show only as it goes, such as reading a file.

use std::cell::Cell;

/// What the advice allows for the claims that a refusal forestalls.
const LATER_CLAIMS: usize = 16 << 20;

/// A part of a memory budget, from which each sizable buffer is claimed before it is filled.
#[derive(Debug)]
pub struct Allowance {
    budget: usize,
    /// Between the budget and this, work goes on, so that the refusal after it can name all that
    /// the run needs.
    ceiling: usize,
    /// What else the user must do for a larger budget to count.
    proviso: &'static str,
    held: Cell<usize>,
    peak: Cell<usize>,
}

/// Some bytes of an [`Allowance`], until it is dropped.
#[derive(Debug)]
pub struct Claim<'a> {
    allowance: &'a Allowance,
    bytes: usize,
}

impl Allowance {
    /// An allowance of which `held` bytes are taken from the start.
    pub fn new(budget: usize, ceiling: usize, held: usize) -> Self {
        Self {
            budget,
            ceiling,
            proviso: "",
            held: held.into(),
            peak: held.into(),
        }
    }

    /// Ends each refusal with these words.
    #[must_use]
    pub fn with_proviso(self, proviso: &'static str) -> Self {
        Self { proviso, ..self }
    }

    /// A claim of nothing yet.
    pub fn claim(&self) -> Claim<'_> {
        Claim {
            allowance: self,
            bytes: 0,
        }
    }

    /// What is left of the budget. Work may use it unclaimed to go faster, if it can also do
    /// without.
    pub fn room(&self) -> usize {
        self.budget.saturating_sub(self.held.get())
    }

    /// The least budget that would have done so far.
    pub fn peak(&self) -> usize {
        self.peak.get()
    }
}

impl Claim<'_> {
    /// Makes this claim at least `bytes`, or tells the user what to do.
    pub fn grow_to(&mut self, bytes: usize) -> Result<(), String> {
        let Allowance {
            budget,
            ceiling,
            proviso,
            held,
            peak,
        } = self.allowance;
        let total = held.get().saturating_add(bytes.saturating_sub(self.bytes));
        peak.set(peak.get().max(total));
        if total > *ceiling {
            return Err(
                too_small(*budget, "to read it", total.saturating_add(LATER_CLAIMS)) + *proviso,
            );
        }
        held.set(total);
        self.bytes = self.bytes.max(bytes);
        Ok(())
    }
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        self.allowance
            .held
            .update(|held| held.saturating_sub(self.bytes));
    }
}

/// The refusal of a budget, with the least that would do.
pub fn too_small(budget: usize, purpose: &str, least: usize) -> String {
    let budget = size_text(budget >> 20 << 20);
    format!(
        "a memory budget of {budget} is too small {purpose}; give --memory {} or more",
        size_text(least)
    )
}

/// A size as `--memory` takes it, rounded up.
pub fn size_text(bytes: usize) -> String {
    if bytes < 10 << 30 {
        format!("{}M", bytes.div_ceil(1 << 20))
    } else {
        format!("{}G", bytes.div_ceil(1 << 30))
    }
}

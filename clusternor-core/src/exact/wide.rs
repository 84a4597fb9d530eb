//! Twice the precision of f64, to round an exact sum or a mean once.

/// The unevaluated sum of two floats (Dekker, 1971).
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Wide {
    high: f64,
    low: f64,
}

impl Wide {
    #[inline(always)]
    pub(crate) fn add(&mut self, term: f64) {
        let sum = self.high + term;
        let taken = sum - self.high;
        self.low += (self.high - (sum - taken)) + (term - taken);
        self.high = sum;
    }

    #[inline(always)]
    pub(crate) fn value(self) -> f64 {
        self.high + self.low
    }

    /// The difference, which is accurate even if the two are nearly equal.
    pub(crate) fn minus(self, other: Self) -> f64 {
        (self.high - other.high) + (self.low - other.low)
    }

    /// The quotient, corrected by its remainder, so that the mean of equal values is that value.
    #[inline(always)]
    pub(crate) fn divide(self, divisor: Self) -> f64 {
        let estimate = self.value() / divisor.value();
        let remainder =
            (-estimate).mul_add(divisor.high, self.high) + (self.low - estimate * divisor.low);
        estimate + remainder / divisor.value()
    }
}

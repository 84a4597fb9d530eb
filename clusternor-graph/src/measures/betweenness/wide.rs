//! Counts of paths, which can outgrow any float.

/// `value` times 2 to the power of `exponent`. A grid of 600 by 600 has more shortest paths between
/// its corners than an f64 can count, and only one along each side.
#[derive(Clone, Copy)]
pub(super) struct Wide {
    pub(super) value: f64,
    pub(super) exponent: i32,
}

impl Wide {
    /// Exponents go in steps of this, so that nearly all sums are of equal ones.
    const STEP: i32 = 256;

    #[inline]
    pub(super) fn plus(self, other: Self) -> Self {
        if self.exponent == other.exponent {
            return Self {
                value: self.value + other.value,
                ..self
            };
        }
        let exponent = self.exponent.max(other.exponent);
        let aligned = |term: Self| libm::scalbn(term.value, term.exponent.saturating_sub(exponent));
        Self {
            value: aligned(self) + aligned(other),
            exponent,
        }
    }

    #[inline]
    pub(super) fn normalized(self) -> Self {
        let step = f64::from_bits((1023 + Self::STEP as u64) << 52);
        if self.value < step {
            return self;
        }
        Self {
            value: self.value / step,
            exponent: self.exponent + Self::STEP,
        }
    }
}

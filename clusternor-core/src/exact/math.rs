//! Functions that the standard library leaves to the host, whose last bit then differs from one
//! machine to the next.

/// The natural logarithm, with the same bits on every host, which [`f64::ln`] does not promise.
///
/// ```
/// use clusternor::framework::{exp, ln};
///
/// assert!((ln(exp(2.0)) - 2.0).abs() < 1e-15);
/// ```
pub fn ln(value: f64) -> f64 {
    libm::log(value)
}

/// `e` to a power, with the same bits on every host, which [`f64::exp`] does not promise.
pub fn exp(power: f64) -> f64 {
    libm::exp(power)
}

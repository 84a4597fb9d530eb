//! The choice of instruction set, made at run time.

use std::fmt;

use fearless_simd::Level;

use crate::{Error, Result};

/// A family of vector instructions. All give the same answers.
///
/// ```
/// use clusternor::{InstructionSet, Engine};
///
/// let engine = Engine::builder().instruction_set(InstructionSet::Portable).build()?;
/// assert_eq!(engine.instruction_set(), InstructionSet::Portable);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InstructionSet {
    /// For any processor: plain Rust, or the SSE2 that every x86-64 has.
    Portable,
    /// 128 bits, on 64-bit ARM.
    Neon,
    /// 256 bits with fused multiply-add, on x86-64.
    Avx2,
    /// 512 bits, on x86-64 from Ice Lake and Zen 4 on.
    Avx512,
}

impl InstructionSet {
    /// Those that this processor has, narrowest first.
    pub fn available() -> Vec<Self> {
        [Self::Portable, Self::Neon, Self::Avx2, Self::Avx512]
            .into_iter()
            .filter(|set| set.level().is_some())
            .collect()
    }

    fn level(self) -> Option<Level> {
        match self {
            Self::Portable => Some(Level::fallback()),
            #[cfg(target_arch = "aarch64")]
            Self::Neon => Level::new().as_neon().map(Level::Neon),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => Level::new().as_avx2().map(Level::Avx2),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => Level::new().as_avx512().map(Level::Avx512),
            _ => None,
        }
    }
}

impl fmt::Display for InstructionSet {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// Proof that the processor has an instruction set.
#[derive(Clone, Copy, Debug)]
pub struct Cpu {
    set: InstructionSet,
    level: Level,
}

impl Cpu {
    /// The given instruction set, or else the widest available.
    pub fn new(wanted: Option<InstructionSet>) -> Result<Self> {
        let available = InstructionSet::available();
        let set = wanted.unwrap_or(available[available.len() - 1]);
        set.level().map(|level| Self { set, level }).ok_or_else(|| {
            let names: Vec<String> = available.iter().map(ToString::to_string).collect();
            Error::System(format!(
                "this processor lacks {set}; choose among {}",
                names.join(", ")
            ))
        })
    }

    /// Which it is.
    pub fn instruction_set(self) -> InstructionSet {
        self.set
    }

    #[doc(hidden)]
    #[inline(always)]
    pub fn level(self) -> Level {
        self.level
    }
}

/// Compiles an expression once for each instruction set, and runs the one that a [`Cpu`] names.
/// Whatever the expression calls must be `#[inline(always)]` to share its instructions.
#[macro_export]
#[doc(hidden)]
macro_rules! with_simd {
    ($cpu:expr, $simd:ident => $body:expr) => {
        match $cpu.level() {
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Level::Avx512($simd) => $crate::simd::Simd::vectorize(
                $simd,
                #[inline(always)]
                || $body,
            ),
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Level::Avx2($simd) => $crate::simd::Simd::vectorize(
                $simd,
                #[inline(always)]
                || $body,
            ),
            #[cfg(target_arch = "aarch64")]
            $crate::simd::Level::Neon($simd) => $crate::simd::Simd::vectorize(
                $simd,
                #[inline(always)]
                || $body,
            ),
            _ => {
                #[cfg(target_arch = "x86_64")]
                let $simd = $crate::simd::Level::baseline()
                    .as_sse2()
                    .expect("x86-64 has SSE2");
                #[cfg(not(target_arch = "x86_64"))]
                let $simd = $crate::simd::Fallback::new();
                $crate::simd::Simd::vectorize(
                    $simd,
                    #[inline(always)]
                    || $body,
                )
            }
        }
    };
}
